// SPDX-License-Identifier: GPL-2.0-only
/* Submits a polled read of a device's first block, and reaps it much later. */
#include <err.h>
#include <fcntl.h>
#include <linux/io_uring.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

static _Alignas(4096) char block[4096];

static void *map_ring(int ring, size_t bytes, off_t part)
{
	void *memory = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_SHARED,
			    ring, part);

	if (memory == MAP_FAILED)
		err(1, "cannot map the ring");
	return memory;
}

int main(int argc, char **argv)
{
	struct io_uring_params params = { .flags = IORING_SETUP_IOPOLL };
	struct io_uring_cqe *answer;
	struct io_uring_sqe *request;
	char *submissions, *completions;
	int fd, ring;

	if (argc != 3)
		errx(2, "usage: reap-late DEVICE SECONDS");
	fd = open(argv[1], O_RDONLY | O_DIRECT);
	if (fd < 0)
		err(1, "%s", argv[1]);
	ring = syscall(SYS_io_uring_setup, 1, &params);
	if (ring < 0)
		err(1, "cannot make a ring");
	request = map_ring(ring, sizeof(*request), IORING_OFF_SQES);
	submissions = map_ring(ring, params.sq_off.array + sizeof(uint32_t),
			       IORING_OFF_SQ_RING);
	completions = map_ring(ring, params.cq_off.cqes + sizeof(*answer),
			       IORING_OFF_CQ_RING);
	answer = (void *)(completions + params.cq_off.cqes);

	*request = (struct io_uring_sqe){ .opcode = IORING_OP_READ,
					  .fd = fd,
					  .addr = (uintptr_t)block,
					  .len = sizeof(block) };
	/* The ring is new, so its first entry already names this request. */
	*(uint32_t *)(submissions + params.sq_off.tail) = 1;
	if (syscall(SYS_io_uring_enter, ring, 1, 0, 0, NULL, 0) != 1)
		err(1, "cannot submit the read");
	sleep(atoi(argv[2]));
	while (!*(uint32_t *)(completions + params.cq_off.tail))
		if (syscall(SYS_io_uring_enter, ring, 0, 1,
			    IORING_ENTER_GETEVENTS, NULL, 0) < 0)
			err(1, "cannot reap the read");
	if (answer->res != sizeof(block))
		errx(1, "the read gave %d", answer->res);
	return 0;
}
