/* Runs the loop named by its argument, without Python. aarch64.py is the other end of both pipes.
 * In, for each frame: a header, tables, pixels and sums. Out: the total and the sums. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "frame.h"

struct header {
    uint32_t width, height, stride, pixel_bytes, lead_bytes, ticks, at_end;
};

/* The next bytes of input, touching an unreadable page, so that one byte too far is a crash. */
static void *read_fenced(size_t size, bool at_end)
{
    size_t page = (size_t)getpagesize(), inside = (size + page - 1) / page * page;
    char *memory = mmap(NULL, inside + 2 * page, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

    if (memory == MAP_FAILED || mprotect(memory + page, inside, PROT_READ | PROT_WRITE))
        exit(2);
    char *start = memory + page + (at_end ? inside - size : 0);
    if (fread(start, size, 1, stdin) != 1)
        exit(2);
    return start;
}

int main(int count, char **arguments)
{
    struct header in;

    if (count != 2)
        return 2;
    while (fread(&in, sizeof in, 1, stdin) == 1) {
        size_t pixels_bytes = in.stride * (in.height - 1) + in.width * in.pixel_bytes;
        size_t sums_bytes = sizeof(uint32_t) * in.width * in.height;
        struct frame frame = {
            .width = in.width, .height = in.height, .stride = in.stride,
            .pixel_bytes = in.pixel_bytes, .lead_bytes = in.lead_bytes, .ticks = (uint16_t)in.ticks,
        };

        frame.tables = read_fenced(sizeof(uint16_t[3][256]), in.at_end);
        frame.pixels = read_fenced(pixels_bytes, in.at_end);
        frame.sums = read_fenced(sums_bytes, in.at_end);

        uint64_t total = strcmp(arguments[1], "neon") ? add_portable(&frame) : add_neon(&frame);

        fwrite(&total, sizeof total, 1, stdout);
        fwrite(frame.sums, sums_bytes, 1, stdout);
    }
    return 0;
}
