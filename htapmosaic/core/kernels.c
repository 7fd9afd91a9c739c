/* The innermost loops of a build. They are optional: kernels.py says how they are loaded.
 *
 * Each function's Python caller has a way with NumPy or ISA-L beside it, which gives the same
 * values bit for bit. A function returns BAD_INDEX rather than reach beyond an array.
 */

#include <stdint.h>
#include <string.h>

#if !defined(__BYTE_ORDER__) || __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "The kernels take the first byte of a word for its lowest."
#endif

#define BAD_INDEX (-1)

static inline int is_beyond(int64_t index, int64_t count) {
    return (uint64_t)index >= (uint64_t)count;
}

/* ---- Weighted mass: core/products.py ---- */

int64_t set_products(float *target, int64_t target_count, const int32_t *slots,
                     const double *weights, const int32_t *which, int64_t count,
                     const double *table, int64_t table_count, double scale) {
    for (int64_t n = 0; n < count; n++) {
        if (is_beyond(slots[n], target_count) || is_beyond(which[n], table_count)) return BAD_INDEX;
        target[slots[n]] = (float)(weights[n] * table[which[n]] * scale);
    }
    return 0;
}

int64_t add_products(double *target, int64_t target_count, const int32_t *slots,
                     const double *weights, const int32_t *which, int64_t count,
                     const double *table, int64_t table_count, double scale) {
    for (int64_t n = 0; n < count; n++) {
        if (is_beyond(slots[n], target_count) || is_beyond(which[n], table_count)) return BAD_INDEX;
        target[slots[n]] += weights[n] * table[which[n]] * scale;
    }
    return 0;
}

/* ---- A month's field: months/canvas.py ---- */

/* Adds each sum to the value at its position, and clears it. */
int64_t add_rounded(float *flux, int64_t flux_count, const int32_t *positions, double *sums,
                    int64_t count) {
    for (int64_t n = 0; n < count; n++) {
        if (is_beyond(positions[n], flux_count)) return BAD_INDEX;
        flux[positions[n]] = (float)(flux[positions[n]] + sums[n]);
        sums[n] = 0;
    }
    return 0;
}

/* Finds each cell's position in the tiles, and marks it. Lists the entries whose position was
 * marked already, and returns how many these are. */
int64_t claim_cells(const int64_t *cells, int64_t count, const int64_t *of_row, int64_t height,
                    const int64_t *of_column, int64_t width, uint8_t *is_claimed,
                    int32_t *positions, int32_t *late) {
    int64_t late_count = 0, row = 0;
    for (int64_t n = 0; n < count; n++) {
        /* Most cells follow another of their row, which saves a division. */
        if (is_beyond(cells[n] - row * width, width)) {
            if (is_beyond(cells[n], height * width)) return BAD_INDEX;
            row = (uint32_t)cells[n] / (uint32_t)width;
        }
        int32_t position = positions[n] = of_row[row] + of_column[cells[n] - row * width];
        late[late_count] = n;
        late_count += is_claimed[position];
        is_claimed[position] = 1;
    }
    return late_count;
}

/* ---- Reading a chunk: read/netcdf/patches.py ---- */

#define WORDS_AT_ONCE 16

static inline uint64_t eight_bytes(const uint8_t *bytes) {
    uint64_t found;
    memcpy(&found, bytes, 8);
    return found;
}

/* Copies `count` words, and returns 0 if it has seen that they are all zero. */
static inline int load_words(uint32_t *words, const uint8_t *bytes, int64_t plane_step, int count) {
    if (count == WORDS_AT_ONCE) {
        int64_t step = plane_step ? plane_step : 16;
        uint64_t any = 0;
        for (int k = 0; k < 4; k++)
            any |= eight_bytes(bytes + k * step) | eight_bytes(bytes + k * step + 8);
        if (!any) return 0;
    }
    if (!plane_step) memcpy(words, bytes, 4 * count);
    for (int n = 0; plane_step && n < count; n++)
        words[n] = bytes[n] | bytes[n + plane_step] << 8 | bytes[n + 2 * plane_step] << 16 |
                   (uint32_t)bytes[n + 3 * plane_step] << 24;
    return 1;
}

/* Lists the four-byte words of a block that are not zero, with their positions in a wider field.
 * Steps are in bytes. `plane_step` leads to a shuffled word's next byte, and is 0 for whole words.
 * Returns how many there are. */
int64_t nonzero_words(const uint8_t *bytes, int64_t plane_step, int64_t row_step, int64_t height,
                      int64_t width, int64_t first, int64_t field_width, int64_t *positions,
                      uint32_t *found) {
    int64_t count = 0;
    for (int64_t row = 0; row < height; row++)
        for (int64_t column = 0; column < width; column += WORDS_AT_ONCE) {
            const uint8_t *from = bytes + row * row_step + column * (plane_step ? 1 : 4);
            uint32_t words[WORDS_AT_ONCE];
            int some = width - column < WORDS_AT_ONCE ? width - column : WORDS_AT_ONCE;
            /* With a constant count, the compiler uses vector instructions. */
            if (some == WORDS_AT_ONCE ? !load_words(words, from, plane_step, WORDS_AT_ONCE)
                                      : !load_words(words, from, plane_step, some))
                continue;
            for (int n = 0; n < some; n++) {
                positions[count] = first + row * field_width + column + n;
                found[count] = words[n];
                count += words[n] != 0;
            }
        }
    return count;
}

/* ---- Deflating tiles: store/word_deflater.py ---- */

#define LONGEST_MATCH 258
#define ADLER_MODULUS 65521

typedef struct {
    uint8_t *end;
    uint64_t bits, count; /* those that do not yet fill a byte */
} Stream;

/* Takes up to 56 bits. It writes eight bytes, of which the next call may keep only some. */
static inline void put(Stream *stream, uint64_t bits, uint64_t count) {
    stream->bits |= bits << stream->count;
    stream->count += count;
    memcpy(stream->end, &stream->bits, 8);
    stream->end += stream->count >> 3;
    stream->bits >>= stream->count & 56;
    stream->count &= 7;
}

/* A code has its length in its six lowest bits. */
static inline void put_code(Stream *stream, uint64_t code) { put(stream, code >> 6, code & 63); }

static inline void put_word(Stream *stream, const uint32_t *pair_codes, uint32_t word) {
    uint32_t low = pair_codes[word & 0xFFFF], high = pair_codes[word >> 16];
    put(stream, low >> 6 | (uint64_t)(high >> 6) << (low & 63), (low & 63) + (high & 63));
}

static inline void put_repeats(Stream *stream, const uint64_t *match_codes, int64_t words) {
    int64_t bytes = 4 * words;
    while (bytes > LONGEST_MATCH) {
        /* No match may be shorter than three bytes. */
        int64_t some = bytes > LONGEST_MATCH + 2 ? LONGEST_MATCH : LONGEST_MATCH - 2;
        put_code(stream, match_codes[some]);
        bytes -= some;
    }
    if (bytes) put_code(stream, match_codes[bytes]);
}

/* Adler-32 has a sum of the bytes, and one of each byte times its distance from the end. */
static inline void add_to_adler(uint64_t *sums, const uint8_t *bytes, int64_t count, int64_t to_end) {
    for (int64_t first = 0; first < count; first += 4096) {
        uint16_t some = count - first < 4096 ? count - first : 4096;
        uint32_t plain = 0, weighted = 0;
        for (uint16_t n = 0; n < some; n++) {
            plain += bytes[first + n];
            weighted += (int16_t)n * (int16_t)bytes[first + n];
        }
        sums[0] += plain;
        sums[1] += (uint64_t)(to_end - first) * plain - weighted;
    }
}

/* Writes a zlib stream for each tile that a span reaches, one after the other, and notes where
 * each tile's ends. Spans are pairs of positions, and all words beyond them are zeros. The
 * `match_codes` are by length: for the word before, and then for the word one row before. */
int64_t deflate_tiles(const uint32_t *tiles, int64_t tile_count, int64_t size, int64_t width,
                      const int64_t *spans, int64_t span_count, const uint8_t *header,
                      int64_t header_bits, const uint32_t *pair_codes, const uint64_t *match_codes,
                      int64_t end_code, uint8_t *out, int64_t *ends) {
    const int64_t *span = spans, *no_more = spans + 2 * span_count;
    uint8_t *end = out;
    for (int64_t tile = 0; tile < tile_count; ends[tile++] = end - out) {
        const int64_t origin = tile * size;
        if (span == no_more || span[0] >= origin + size) continue;
        const uint32_t *words = tiles + origin;
        memcpy(end, header, header_bits / 8);
        Stream stream = {end + header_bits / 8, header[header_bits / 8], header_bits % 8};
        uint64_t adler[2] = {1, 4 * size};
        for (int64_t n = 0; n < size;) {
            int64_t first = size, stop = size;
            if (span < no_more && span[0] < origin + size) {
                first = span[0] > origin ? span[0] - origin : 0;
                stop = span[1] < origin + size ? span[1] - origin : size;
                if (span[1] <= origin + size) span += 2;
            }
            if (first < n || stop < first) return BAD_INDEX;
            if (first > n) {
                put_word(&stream, pair_codes, 0);
                put_repeats(&stream, match_codes, first - n - 1);
            }
            for (n = first; n < stop;) {
                int64_t from = n, back = n && words[n] == words[n - 1] ? 1 : width;
                if (n < back || words[n] != words[n - back]) {
                    put_word(&stream, pair_codes, words[n++]);
                    continue;
                }
                while (++n < stop && words[n] == words[n - back]) {}
                put_repeats(&stream, match_codes + (back > 1) * (LONGEST_MATCH + 1), n - from);
            }
            add_to_adler(adler, (const uint8_t *)(words + first), 4 * (stop - first),
                         4 * (size - first));
        }
        put_code(&stream, end_code);
        end = stream.end + (stream.count > 0);
        uint32_t checksum = (adler[1] % ADLER_MODULUS) << 16 | adler[0] % ADLER_MODULUS;
        for (int shift = 24; shift >= 0; shift -= 8) *end++ = checksum >> shift;
    }
    return 0;
}
