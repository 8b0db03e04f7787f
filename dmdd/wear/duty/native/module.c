/* dmdd.wear.duty._native: checks every size, then runs a loop without the GIL. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include <setjmp.h>
#include <signal.h>

#include "frame.h"

#define MAX_WIDTH 65536 /* so that the size of a row cannot overflow */

typedef uint64_t loop(const struct frame *);

/* Reading a mapped file past its end raises SIGBUS, and another process can shorten the file at
 * any moment. While a thread is in a loop, that signal ends the loop instead of the process. */
struct way_out {
    sigjmp_buf jump;
    const Py_buffer *pixels;
};

static _Thread_local struct way_out *volatile way_out;
static struct sigaction earlier_handler;

static void on_bus_error(int number, siginfo_t *info, void *Py_UNUSED(context))
{
    struct way_out *out = way_out;

    if (out && info->si_code > 0 &&
        (uintptr_t)info->si_addr - (uintptr_t)out->pixels->buf < (size_t)out->pixels->len)
        siglongjmp(out->jump, 1);
    /* Not ours: it takes the course that it would have taken without this module. */
    sigaction(number, &earlier_handler, NULL);
    raise(number);
}

static bool run_guarded(loop *add, const struct frame *frame, const Py_buffer *pixels,
                        uint64_t *total)
{
    struct way_out here = {.pixels = pixels};

    if (sigsetjmp(here.jump, 0)) {
        way_out = NULL;
        return false;
    }
    way_out = &here;
    *total = add(frame);
    way_out = NULL;
    return true;
}

static bool levels_fit(const uint16_t (*tables)[256])
{
    uint32_t highest_level = 0;

    for (unsigned colour = 0; colour < 3; colour++) {
        uint16_t highest = 0;

        for (unsigned value = 0; value < 256; value++)
            highest = tables[colour][value] > highest ? tables[colour][value] : highest;
        highest_level += highest;
    }
    return highest_level <= UINT16_MAX;
}

static const char *misfit(const struct frame *frame, const Py_buffer *sums, const Py_buffer *pixels,
                          const Py_buffer *tables)
{
    size_t row_bytes = frame->width * frame->pixel_bytes, count, before_last_row;

    if (frame->pixel_bytes < 1 || frame->pixel_bytes > 4)
        return "a pixel has 1 to 4 bytes";
    if (frame->lead_bytes > (frame->pixel_bytes == 4))
        return "only a 4-byte pixel has a lead byte, and only one";
    if (frame->width < 1 || frame->width > MAX_WIDTH || frame->height < 1)
        return "the width or height is out of range";
    if (frame->stride < row_bytes)
        return "the stride is shorter than a row";
    if (__builtin_mul_overflow(frame->stride, frame->height - 1, &before_last_row) ||
        (size_t)pixels->len < row_bytes || (size_t)pixels->len - row_bytes < before_last_row)
        return "the frame is shorter than its layout";
    if (__builtin_mul_overflow(frame->width * sizeof(uint32_t), frame->height, &count) ||
        (size_t)sums->len != count || (uintptr_t)sums->buf % sizeof(uint32_t))
        return "the sums must be one aligned uint32 a pixel";
    if (tables->len != sizeof(uint16_t[3][256]) || (uintptr_t)tables->buf % sizeof(uint16_t))
        return "the tables must be 3 x 256 aligned uint16";
    if (!levels_fit(frame->tables))
        return "the tables add up to more than 16 bits";
    return NULL;
}

static PyObject *call(loop *add, PyObject *args)
{
    Py_buffer sums, pixels, tables;
    Py_ssize_t width, height, stride, ticks;
    unsigned char pixel_bytes, lead_bytes;
    uint64_t total = 0;
    bool whole = false;

    if (!PyArg_ParseTuple(args, "w*y*y*(nnnbb)n", &sums, &pixels, &tables, &width, &height, &stride,
                          &pixel_bytes, &lead_bytes, &ticks))
        return NULL;

    const struct frame frame = {
        .pixels = pixels.buf, .tables = tables.buf, .sums = sums.buf,
        .width = (size_t)width, .height = (size_t)height, .stride = (size_t)stride,
        .pixel_bytes = pixel_bytes, .lead_bytes = lead_bytes, .ticks = (uint16_t)ticks,
    };
    const char *problem = frame.ticks == ticks ? misfit(&frame, &sums, &pixels, &tables)
                                               : "ticks must be 0 to 65535";
    if (!problem) {
        Py_BEGIN_ALLOW_THREADS
        whole = run_guarded(add, &frame, &pixels, &total);
        Py_END_ALLOW_THREADS
    }
    PyBuffer_Release(&sums);
    PyBuffer_Release(&pixels);
    PyBuffer_Release(&tables);

    if (problem)
        return PyErr_Format(PyExc_ValueError, "%s", problem);
    if (!whole)
        return PyErr_Format(PyExc_EOFError, "the mapped file shrank under the frame");
    return PyLong_FromUnsignedLongLong(total);
}

static PyObject *portable(PyObject *Py_UNUSED(module), PyObject *args)
{
    return call(add_portable, args);
}

#if defined(WITH_NEON)
static PyObject *neon(PyObject *Py_UNUSED(module), PyObject *args)
{
    return call(add_neon, args);
}
#endif

static PyMethodDef always[] = {
    {"portable", portable, METH_VARARGS, NULL},
#if defined(WITH_NEON)
    {"neon", neon, METH_VARARGS, NULL},
#endif
    {0},
};

#if defined(__x86_64__)
static PyObject *avx512(PyObject *Py_UNUSED(module), PyObject *args)
{
    return call(add_avx512, args);
}

static PyMethodDef with_avx512[] = {{"avx512", avx512, METH_VARARGS, NULL}, {0}};
#endif

PyMODINIT_FUNC PyInit__native(void)
{
    static struct PyModuleDef definition = {
        PyModuleDef_HEAD_INIT, .m_name = "dmdd.wear.duty._native", .m_size = -1, .m_methods = always,
    };
    /* SA_NODEFER leaves the signal unblocked, so the jump has no mask to restore. */
    const struct sigaction guard = {
        .sa_sigaction = on_bus_error, .sa_flags = SA_SIGINFO | SA_NODEFER,
    };

    if (sigaction(SIGBUS, &guard, &earlier_handler))
        return PyErr_SetFromErrno(PyExc_OSError);

    PyObject *module = PyModule_Create(&definition);
#if defined(__x86_64__)
    /* A loop that this processor cannot run is not there to be called. */
    if (module && has_avx512() && PyModule_AddFunctions(module, with_avx512))
        Py_CLEAR(module);
#endif
    return module;
}
