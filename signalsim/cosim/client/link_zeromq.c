/* The link of a loop that runs as its own program. A slow or paused server is waited for; a dead
 * one is an error. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "client.h"
#include "zeromq.h"

#define DEFAULT_ENDPOINT "tcp://127.0.0.1:15754"
#define LOSSES_ENDPOINT "inproc://losses"
#define KEY_LENGTH 40
#define WAKE_MS 100      /* how soon a waiting client notices that the server has gone */
#define PATIENCE_MS 2000 /* before saying that we wait for a server, and for its farewell */

struct sigsim_link {
    void *context, *socket, *losses;
    zmq_msg_t reply;
    char endpoint[256];
    double timeout; /* s; 0 for none */
    int answered, gone;
};

static const char *setting(const char *name)
{
    const char *value = getenv(name);
    return value && *value ? value : NULL;
}

static int set_option(void *socket, int option, int value)
{
    return zmq_setsockopt(socket, option, &value, sizeof value);
}

static int use_keys(void *socket, const char *path)
{
    char server[KEY_LENGTH + 1], public[KEY_LENGTH + 1], secret[KEY_LENGTH + 1];
    FILE *file = fopen(path, "r");
    if (!file)
        return sigsim_fail("%s: cannot be read: %s", path, strerror(errno));
    int count = fscanf(file, "signalsim keys 1 %40s %*40s %40s %40s", server, public, secret);
    fclose(file);
    if (count != 3 || zmq_setsockopt(socket, ZMQ_CURVE_SERVERKEY, server, strlen(server)) < 0 ||
        zmq_setsockopt(socket, ZMQ_CURVE_PUBLICKEY, public, strlen(public)) < 0 ||
        zmq_setsockopt(socket, ZMQ_CURVE_SECRETKEY, secret, strlen(secret)) < 0)
        return sigsim_fail("%s: this is not a key file. Copy the file that `signalsim serve "
                           "--keys` made, unchanged.", path);
    return 0;
}

static int read_timeout(sigsim_link *link)
{
    const char *text = setting("SIGNALSIM_TIMEOUT");
    char *end;
    if (!text)
        return 0;
    link->timeout = strtod(text, &end);
    if (*end || !(link->timeout > 0))
        return sigsim_fail("SIGNALSIM_TIMEOUT cannot be '%s'. Give seconds, above 0.", text);
    return 0;
}

static int connect_sockets(sigsim_link *link)
{
    const char *keys = setting("SIGNALSIM_KEYS");
    link->context = zmq_ctx_new();
    link->socket = link->context ? zmq_socket(link->context, ZMQ_DEALER) : NULL;
    link->losses = link->socket ? zmq_socket(link->context, ZMQ_PAIR) : NULL;
    if (!link->losses)
        return sigsim_fail("cannot start ZeroMQ: %s", zmq_strerror(zmq_errno()));
    set_option(link->socket, ZMQ_LINGER, 0);
    set_option(link->losses, ZMQ_LINGER, 0);
    set_option(link->socket, ZMQ_RCVTIMEO, WAKE_MS);
    set_option(link->socket, ZMQ_IPV6, strchr(link->endpoint, '[') != NULL);
    if (keys && use_keys(link->socket, keys) < 0)
        return -1;
    if (zmq_socket_monitor(link->socket, LOSSES_ENDPOINT, ZMQ_EVENT_DISCONNECTED) < 0 ||
        zmq_connect(link->losses, LOSSES_ENDPOINT) < 0 ||
        zmq_connect(link->socket, link->endpoint) < 0)
        return sigsim_fail("cannot connect to %s: %s. Write tcp://HOST:PORT or ipc://PATH.",
                           link->endpoint, zmq_strerror(zmq_errno()));
    return 0;
}

sigsim_link *sigsim_link_open(const char *endpoint)
{
    sigsim_link *link = calloc(1, sizeof *link);
    if (!link) {
        sigsim_fail("out of memory");
        return NULL;
    }
    endpoint = endpoint ? endpoint : setting("SIGNALSIM_ENDPOINT");
    snprintf(link->endpoint, sizeof link->endpoint, "%s", endpoint ? endpoint : DEFAULT_ENDPOINT);
    zmq_msg_init(&link->reply);
    if (read_timeout(link) < 0 || connect_sockets(link) < 0) {
        sigsim_link_close(link);
        return NULL;
    }
    return link;
}

void sigsim_link_close(sigsim_link *link)
{
    zmq_msg_close(&link->reply);
    if (link->socket) {
        zmq_socket_monitor(link->socket, NULL, 0);
        zmq_close(link->socket);
    }
    if (link->losses)
        zmq_close(link->losses);
    while (link->context && zmq_ctx_term(link->context) < 0 && zmq_errno() == EINTR)
        continue;
    free(link);
}

static int report_gone(const sigsim_link *link)
{
    return sigsim_fail("the server at %s has gone%s", link->endpoint,
                       link->answered ? "" : ", or wants other keys (SIGNALSIM_KEYS)");
}

int sigsim_link_send(sigsim_link *link, const sigsim_buffer *request)
{
    if (link->gone)
        return report_gone(link);
    while (zmq_send(link->socket, request->bytes, request->size, 0) < 0)
        if (zmq_errno() != EINTR)
            return sigsim_fail("cannot send to %s: %s", link->endpoint, zmq_strerror(zmq_errno()));
    return 0;
}

/* Waiting is counted in wake-ups and not read from a clock, so that time spent stopped in a
 * debugger does not count. */
int sigsim_link_receive(sigsim_link *link, int brief, sigsim_value *reply)
{
    char event[8];
    for (int64_t waited_ms = 0; zmq_msg_recv(&link->reply, link->socket, 0) < 0;) {
        int error = zmq_errno();
        if (error != EAGAIN && error != EINTR)
            return sigsim_fail("cannot receive from %s: %s", link->endpoint, zmq_strerror(error));
        /* The loss counts only after one more wait, because a last reply may have come before it. */
        if (link->gone)
            return brief ? -1 : report_gone(link);
        link->gone = zmq_recv(link->losses, event, sizeof event, ZMQ_DONTWAIT) >= 0;
        if (error == EINTR)
            continue;
        waited_ms += WAKE_MS;
        if (brief && waited_ms >= PATIENCE_MS)
            return -1;
        if (!brief && link->timeout && (double)waited_ms >= 1000 * link->timeout)
            return sigsim_fail("no reply from %s within %g s", link->endpoint, link->timeout);
        if (waited_ms == PATIENCE_MS && !link->answered)
            fprintf(stderr, "signalsim: waiting for a server at %s\n", link->endpoint);
    }
    const uint8_t *bytes = zmq_msg_data(&link->reply);
    *reply = sigsim_unpack(bytes, bytes + zmq_msg_size(&link->reply));
    link->answered = 1;
    return 0;
}

int sigsim_link_direct(sigsim_link *link, int64_t epochs, cm_dumps *dumps)
{
    (void)link, (void)epochs, (void)dumps;
    return 0;
}

int sigsim_link_step(sigsim_link *link, const sigsim_buffer *writes, int64_t epochs,
                     cm_dumps *dumps, int64_t *epoch)
{
    (void)link, (void)writes, (void)epochs, (void)dumps, (void)epoch;
    return CM_STEP_DECLINED;
}

int sigsim_link_exchange(sigsim_link *link, const sigsim_buffer *accesses, int64_t epochs,
                         sigsim_value *changes, int64_t *epoch)
{
    (void)link, (void)accesses, (void)epochs, (void)changes, (void)epoch;
    return -1;
}
