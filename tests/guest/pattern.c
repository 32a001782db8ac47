// SPDX-License-Identifier: GPL-2.0-only
/*
 * Writes or verifies bytes that depend on a seed and their offset, by direct
 * I/O. Seed 0 is zeros. It starts far sooner than fio.
 */
#include <err.h>
#include <fcntl.h>
#include <linux/aio_abi.h>
#include <pthread.h>
#include <stdint.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "words.h"

#define REQUEST_BYTES (1 << 20)
#define BLOCK_BYTES 4096
#define SCATTER_SHARE 16
/* A prime: stepping by it visits no block twice. */
#define SCATTER_STEP 1000003

static u64 buffer[REQUEST_BYTES / sizeof(u64)] __aligned(BLOCK_BYTES);

static u64 parse_size(const char *text)
{
	static const char units[] = "KMGT";
	char *end;
	u64 number = strtoull(text, &end, 0);

	if (end == text || (*end && (end[1] || !strchr(units, *end))))
		errx(2, "%s is not a number", text);
	return *end ? number << 10 * (strchr(units, *end) - units + 1) : number;
}

static void write_buffer(int fd, u64 offset, size_t bytes)
{
	if (pwrite(fd, buffer, bytes, offset) != (ssize_t)bytes)
		err(1, "cannot write %zu bytes at %llu", bytes, offset);
}

static void write_run(int fd, u64 seed, u64 offset, size_t bytes)
{
	fill_words(buffer, seed, offset, bytes);
	write_buffer(fd, offset, bytes);
}

static void verify_run(int fd, u64 seed, u64 offset, size_t bytes)
{
	size_t right;

	if (pread(fd, buffer, bytes, offset) != (ssize_t)bytes)
		err(1, "cannot read %zu bytes at %llu", bytes, offset);
	right = matching_bytes(buffer, seed, offset, bytes);
	if (right < bytes)
		errx(3, "wrong data at %llu", offset + right);
}

static void ranges_run(int fd, u64 seed, u64 offset, size_t bytes)
{
	for (size_t end = BLOCK_BYTES; end <= bytes; end += BLOCK_BYTES)
		for (size_t start = 0; start < end; start += BLOCK_BYTES)
			verify_run(fd, seed, offset + start, end - start);
}

/* The kernel follows a synchronous FUA write with a flush, but not this one. */
static void fua_run(int fd, u64 seed, u64 offset, size_t bytes)
{
	struct iocb request = {
		.aio_lio_opcode = IOCB_CMD_PWRITE,
		.aio_rw_flags = RWF_DSYNC,
		.aio_fildes = fd,
		.aio_buf = (uintptr_t)buffer,
		.aio_nbytes = bytes,
		.aio_offset = offset,
	};
	struct iocb *list = &request;
	static aio_context_t context;
	struct io_event event;

	fill_words(buffer, seed, offset, bytes);
	if ((!context && syscall(SYS_io_setup, 1, &context)) ||
	    syscall(SYS_io_submit, context, 1, &list) != 1 ||
	    syscall(SYS_io_getevents, context, 1, 1, &event, NULL) != 1)
		err(1, "cannot submit a write");
	if (event.res != (s64)bytes)
		errx(1, "cannot write %zu bytes at %llu", bytes, offset);
}

static void scatter_run(int fd, u64 seed, u64 offset, size_t bytes)
{
	u64 blocks = bytes / BLOCK_BYTES;

	for (u64 i = 0; i < blocks / SCATTER_SHARE; i++)
		write_run(fd, seed,
			  offset + i * SCATTER_STEP % blocks * BLOCK_BYTES,
			  BLOCK_BYTES);
}

static void alternate_run(int fd, u64 seed, u64 offset, size_t bytes)
{
	for (size_t done = 0; done < bytes; done += 2 * BLOCK_BYTES)
		write_run(fd, seed, offset + done, BLOCK_BYTES);
}

static void *scribble(void *seed)
{
	for (u64 round = 0;; round += REQUEST_BYTES)
		fill_words(buffer, (uintptr_t)seed, round, REQUEST_BYTES);
	return NULL;
}

static void restless_run(int fd, u64 seed, u64 offset, size_t bytes)
{
	static pthread_t thread;

	if (!thread &&
	    pthread_create(&thread, NULL, scribble, (void *)(uintptr_t)seed))
		errx(1, "cannot start a thread");
	write_buffer(fd, offset, bytes);
}

static const struct verb {
	const char *name;
	void (*run)(int fd, u64 seed, u64 offset, size_t bytes);
	u64 run_bytes;
	bool flushes;
} verbs[] = {
	{ "write", write_run, REQUEST_BYTES, true },
	{ "verify", verify_run, REQUEST_BYTES, false },
	{ "ranges", ranges_run, REQUEST_BYTES, false },
	{ "unflushed", write_run, REQUEST_BYTES, false },
	{ "fua", fua_run, REQUEST_BYTES, false },
	{ "scatter", scatter_run, BIT_ULL(62), true },
	{ "alternate", alternate_run, REQUEST_BYTES, true },
	{ "restless", restless_run, REQUEST_BYTES, true },
};

static const struct verb *find_verb(int argc, char **argv)
{
	for (size_t i = 0; argc >= 4 && argc <= 6 && i < ARRAY_SIZE(verbs); i++)
		if (!strcmp(argv[1], verbs[i].name))
			return &verbs[i];
	errx(2,
	     "usage: pattern write|verify|ranges|unflushed|fua|scatter|alternate|restless DEVICE SEED [OFFSET [LENGTH]]");
}

int main(int argc, char **argv)
{
	const struct verb *verb = find_verb(argc, argv);
	bool reads = verb->run == verify_run || verb->run == ranges_run;
	int fd = open(argv[2], (reads ? O_RDONLY : O_WRONLY) | O_DIRECT);
	u64 seed, offset, end;

	if (fd < 0)
		err(1, "%s", argv[2]);
	seed = parse_size(argv[3]);
	offset = argc > 4 ? parse_size(argv[4]) : 0;
	end = argc > 5 ? offset + parse_size(argv[5]) :
			 (u64)lseek(fd, 0, SEEK_END);
	if (offset >= end)
		errx(2, "the range is empty");

	for (; offset < end; offset += verb->run_bytes)
		verb->run(fd, seed, offset, min(end - offset, verb->run_bytes));
	if (verb->flushes && fsync(fd))
		err(1, "cannot flush");
	return 0;
}
