#include "packing.h"

#include <stdlib.h>
#include <string.h>

enum {
    TAG_NIL = 0xC0,
    TAG_BINARY32 = 0xC6,
    TAG_DOUBLE = 0xCB,
    TAG_INT64 = 0xD3,
    TAG_TEXT32 = 0xDB,
    TAG_ARRAY32 = 0xDD,
    TAG_MAP32 = 0xDF
};

void *sigsim_reserve(sigsim_buffer *buffer, size_t more)
{
    if (buffer->failed)
        return NULL;
    if (!buffer->bytes || more > buffer->capacity - buffer->size) {
        size_t capacity = 2 * buffer->size + more + 256;
        uint8_t *bytes = more < SIZE_MAX / 4 ? realloc(buffer->bytes, capacity) : NULL;
        buffer->failed = !bytes;
        if (!bytes)
            return NULL;
        buffer->bytes = bytes;
        buffer->capacity = capacity;
    }
    return buffer->bytes + buffer->size;
}

void sigsim_append(sigsim_buffer *buffer, const void *bytes, size_t size)
{
    void *place = sigsim_reserve(buffer, size);
    if (place && size) {
        memcpy(place, bytes, size);
        buffer->size += size;
    }
}

/* Always the widest form: it is valid, and the few bytes saved would not pay for the others. */
static void pack_head(sigsim_buffer *buffer, uint8_t tag, uint64_t value, int width)
{
    uint8_t head[9] = {tag};
    for (int index = 0; index < width; index++)
        head[width - index] = (uint8_t)(value >> 8 * index);
    sigsim_append(buffer, head, 1 + (size_t)width);
}

void sigsim_pack_int(sigsim_buffer *buffer, int64_t value)
{
    pack_head(buffer, TAG_INT64, (uint64_t)value, 8);
}

void sigsim_pack_double(sigsim_buffer *buffer, double value)
{
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    pack_head(buffer, TAG_DOUBLE, bits, 8);
}

void sigsim_pack_text(sigsim_buffer *buffer, const char *text)
{
    if (!text) {
        pack_head(buffer, TAG_NIL, 0, 0);
        return;
    }
    pack_head(buffer, TAG_TEXT32, strlen(text), 4);
    sigsim_append(buffer, text, strlen(text));
}

void sigsim_pack_binary(sigsim_buffer *buffer, const void *bytes, size_t size)
{
    pack_head(buffer, TAG_BINARY32, size, 4);
    sigsim_append(buffer, bytes, size);
}

void sigsim_pack_array(sigsim_buffer *buffer, uint32_t count)
{
    pack_head(buffer, TAG_ARRAY32, count, 4);
}

void sigsim_pack_map(sigsim_buffer *buffer, uint32_t count)
{
    pack_head(buffer, TAG_MAP32, count, 4);
}

/* The tags from 0xC0 to 0xDF: the type, and the bytes of the number that follows. */
static const struct {
    sigsim_type type;
    int width, is_signed;
} FORMS[32] = {
    [0x00] = {SIGSIM_NIL, 0, 0},    [0x02] = {SIGSIM_INT, 0, 0},    [0x03] = {SIGSIM_INT, 0, 0},
    [0x04] = {SIGSIM_BINARY, 1, 0}, [0x05] = {SIGSIM_BINARY, 2, 0}, [0x06] = {SIGSIM_BINARY, 4, 0},
    [0x0B] = {SIGSIM_DOUBLE, 8, 0}, [0x0C] = {SIGSIM_INT, 1, 0},    [0x0D] = {SIGSIM_INT, 2, 0},
    [0x0E] = {SIGSIM_INT, 4, 0},    [0x0F] = {SIGSIM_INT, 8, 0},    [0x10] = {SIGSIM_INT, 1, 1},
    [0x11] = {SIGSIM_INT, 2, 1},    [0x12] = {SIGSIM_INT, 4, 1},    [0x13] = {SIGSIM_INT, 8, 1},
    [0x19] = {SIGSIM_TEXT, 1, 0},   [0x1A] = {SIGSIM_TEXT, 2, 0},   [0x1B] = {SIGSIM_TEXT, 4, 0},
    [0x1C] = {SIGSIM_ARRAY, 2, 0},  [0x1D] = {SIGSIM_ARRAY, 4, 0},  [0x1E] = {SIGSIM_MAP, 2, 0},
    [0x1F] = {SIGSIM_MAP, 4, 0},
};

static int has_bytes(sigsim_value value)
{
    return value.type == SIGSIM_TEXT || value.type == SIGSIM_BINARY;
}

static size_t children(sigsim_value value)
{
    return value.type == SIGSIM_MAP ? 2 * value.size : value.type == SIGSIM_ARRAY ? value.size : 0;
}

sigsim_value sigsim_unpack(const uint8_t *bytes, const uint8_t *end)
{
    if (bytes == end)
        return (sigsim_value){0};
    uint8_t tag = *bytes++;
    sigsim_value value = {.type = SIGSIM_INT, .end = end};
    uint64_t number = (uint64_t)(int8_t)tag;
    if (tag >= 0x80 && tag < 0xC0) {
        value.type = tag < 0x90 ? SIGSIM_MAP : tag < 0xA0 ? SIGSIM_ARRAY : SIGSIM_TEXT;
        number = tag & (tag < 0xA0 ? 0x0F : 0x1F);
    } else if (tag >= 0xC0 && tag < 0xE0) {
        int width = FORMS[tag - 0xC0].width;
        if (width > end - bytes)
            return (sigsim_value){0};
        value.type = FORMS[tag - 0xC0].type;
        number = FORMS[tag - 0xC0].is_signed && *bytes >> 7 ? UINT64_MAX : !width && tag & 1;
        while (width--)
            number = number << 8 | *bytes++;
    }
    value.body = bytes;
    if (value.type == SIGSIM_DOUBLE) {
        memcpy(&value.real, &number, sizeof value.real);
    } else if (value.type == SIGSIM_INT) {
        value.integer = (int64_t)number;
        value.real = (double)value.integer;
    } else {
        /* Every item takes a byte at least, so this bounds containers as well. */
        value.size = (size_t)number;
        if (value.type == SIGSIM_MISSING || value.size > (size_t)(end - bytes))
            return (sigsim_value){0};
    }
    return value;
}

sigsim_value sigsim_first(sigsim_value container)
{
    return children(container) ? sigsim_unpack(container.body, container.end) : (sigsim_value){0};
}

/* Counts what is left to skip rather than recursing, so that no nesting can overflow the stack. */
sigsim_value sigsim_next(sigsim_value value)
{
    for (size_t left = 1; left && value.type != SIGSIM_MISSING; left--) {
        left += children(value);
        value = sigsim_unpack(value.body + (has_bytes(value) ? value.size : 0), value.end);
    }
    return value;
}

sigsim_value sigsim_find(sigsim_value map, const char *key)
{
    sigsim_value name = sigsim_first(map);
    for (size_t pair = 0; map.type == SIGSIM_MAP && pair < map.size; pair++) {
        sigsim_value value = sigsim_next(name);
        if (name.type == SIGSIM_TEXT && name.size == strlen(key) &&
            memcmp(name.body, key, name.size) == 0)
            return value;
        name = sigsim_next(value);
    }
    return (sigsim_value){0};
}
