// SPDX-License-Identifier: GPL-2.0-only
/*
 * Writes and flushes, or verifies, bytes that depend on a seed and their
 * offset, by direct I/O. Seed 0 is zeros. It starts far sooner than fio.
 */
#include <err.h>
#include <fcntl.h>
#include <unistd.h>

#include "port.h"

#define REQUEST_BYTES (1 << 20)

static u64 buffer[REQUEST_BYTES / sizeof(u64)] __aligned(4096);

/* Not linear over GF(2), so a wrong sum of symbols cannot look right. */
static u64 word_at(u64 seed, u64 offset)
{
	u64 bits = (offset + seed * 0x9e3779b97f4a7c15) * 0xbf58476d1ce4e5b9;

	return seed ? (bits ^ (bits >> 29)) * 0x94d049bb133111eb : 0;
}

static u64 parse_size(const char *text)
{
	static const char units[] = "KMGT";
	char *end;
	u64 number = strtoull(text, &end, 0);

	if (end == text || (*end && (end[1] || !strchr(units, *end))))
		errx(2, "%s is not a number", text);
	return *end ? number << 10 * (strchr(units, *end) - units + 1) : number;
}

static void write_run(int fd, u64 seed, u64 offset, size_t bytes)
{
	for (size_t i = 0; i < bytes / sizeof(u64); i++)
		buffer[i] = word_at(seed, offset + i * sizeof(u64));
	if (pwrite(fd, buffer, bytes, offset) != (ssize_t)bytes)
		err(1, "cannot write %zu bytes at %llu", bytes, offset);
}

static void verify_run(int fd, u64 seed, u64 offset, size_t bytes)
{
	if (pread(fd, buffer, bytes, offset) != (ssize_t)bytes)
		err(1, "cannot read %zu bytes at %llu", bytes, offset);
	for (size_t i = 0; i < bytes / sizeof(u64); i++, offset += sizeof(u64))
		if (buffer[i] != word_at(seed, offset))
			errx(3, "wrong data at %llu", offset);
}

int main(int argc, char **argv)
{
	bool writing = argc > 1 && !strcmp(argv[1], "write");
	u64 seed, offset, end;
	int fd;

	if (argc < 4 || argc > 6 || (!writing && strcmp(argv[1], "verify")))
		errx(2,
		     "usage: pattern write|verify DEVICE SEED [OFFSET [LENGTH]]");
	fd = open(argv[2], (writing ? O_WRONLY : O_RDONLY) | O_DIRECT);
	if (fd < 0)
		err(1, "%s", argv[2]);
	seed = parse_size(argv[3]);
	offset = argc > 4 ? parse_size(argv[4]) : 0;
	end = argc > 5 ? offset + parse_size(argv[5]) :
			 (u64)lseek(fd, 0, SEEK_END);
	if (offset >= end)
		errx(2, "the range is empty");

	for (; offset < end; offset += REQUEST_BYTES) {
		size_t bytes = min_t(u64, end - offset, REQUEST_BYTES);

		(writing ? write_run : verify_run)(fd, seed, offset, bytes);
	}
	if (writing && fsync(fd))
		err(1, "cannot flush");
	return 0;
}
