/* The part of MessagePack (github.com/msgpack/msgpack, spec.md) that the protocol uses. */
#ifndef SIGNALSIM_PACKING_H
#define SIGNALSIM_PACKING_H

#include <stddef.h>
#include <stdint.h>

#pragma GCC visibility push(hidden)

/* A growing buffer. After a failed allocation it takes no more, and `failed` stays set. */
typedef struct {
    uint8_t *bytes;
    size_t size, capacity;
    int failed;
} sigsim_buffer;

/* Makes room for `more` bytes after `size`, and returns where they go, or NULL. */
void *sigsim_reserve(sigsim_buffer *buffer, size_t more);
void sigsim_append(sigsim_buffer *buffer, const void *bytes, size_t size);

void sigsim_pack_int(sigsim_buffer *buffer, int64_t value);
void sigsim_pack_double(sigsim_buffer *buffer, double value);
void sigsim_pack_text(sigsim_buffer *buffer, const char *text); /* NULL becomes nil */
void sigsim_pack_binary(sigsim_buffer *buffer, const void *bytes, size_t size);
void sigsim_pack_array(sigsim_buffer *buffer, uint32_t count);
void sigsim_pack_map(sigsim_buffer *buffer, uint32_t count);

typedef enum {
    SIGSIM_MISSING, /* not there, cut off, or of a type that we do not use */
    SIGSIM_NIL,
    SIGSIM_INT, /* also false and true */
    SIGSIM_DOUBLE,
    SIGSIM_TEXT,
    SIGSIM_BINARY,
    SIGSIM_ARRAY,
    SIGSIM_MAP
} sigsim_type;

/* A view into a packed message. */
typedef struct {
    sigsim_type type;
    int64_t integer;
    double real;         /* also set for an integer */
    size_t size;         /* bytes of text or binary; items of an array; pairs of a map */
    const uint8_t *body; /* what follows the head */
    const uint8_t *end;  /* of the whole message */
} sigsim_value;

sigsim_value sigsim_unpack(const uint8_t *bytes, const uint8_t *end);
sigsim_value sigsim_first(sigsim_value container);
sigsim_value sigsim_next(sigsim_value value);
sigsim_value sigsim_find(sigsim_value map, const char *key);

#pragma GCC visibility pop

#endif
