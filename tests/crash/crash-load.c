// SPDX-License-Identifier: GPL-2.0-only
/*
 * crash-load DEVICE SEED REQUESTS
 *
 * Sends a random mix of requests from several threads, and marks in the trace
 * when each is issued and when it is acknowledged.
 */
#include <err.h>
#include <fcntl.h>
#include <linux/aio_abi.h>
#include <linux/fs.h>
#include <pthread.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "port.h"
#include "trace.h"

#define THREADS 4
#define MAX_WRITE_BLOCKS 64
#define SECTOR_WORDS 64
#define BLOCK_WORDS (TRACE_BLOCK_BYTES / sizeof(u64))

struct thread {
	u64 data[MAX_WRITE_BLOCKS * BLOCK_WORDS] __aligned(TRACE_BLOCK_BYTES);
	pthread_t id;
	unsigned int seed;
	aio_context_t aio;
	u32 next_block;
};

static int volume, trace;
static u32 volume_blocks, requests;

static u32 below(struct thread *thread, u32 bound)
{
	return rand_r(&thread->seed) / 16 % bound;
}

static u32 mark(struct trace_event event)
{
	int time;

	event.device = TRACE_VOLUME;
	time = ioctl(trace, TRACE_MARK, &event);
	if (time < 0)
		err(1, "marking the trace");
	return time;
}

/* After a synchronous FUA write the kernel would send a flush as well. */
static bool write_data(struct thread *thread, const struct trace_event *event,
		       u32 time)
{
	struct iocb request = {
		.aio_lio_opcode = IOCB_CMD_PWRITE,
		.aio_rw_flags = event->fua ? RWF_DSYNC : 0,
		.aio_fildes = volume,
		.aio_buf = (unsigned long)thread->data,
		.aio_nbytes = event->count * TRACE_BLOCK_BYTES,
		.aio_offset = event->block * TRACE_BLOCK_BYTES,
	};
	struct iocb *list = &request;
	struct io_event done;

	for (u32 i = 0; i < event->count * BLOCK_WORDS; i++)
		thread->data[i] = trace_pattern(
			time, (event->block * BLOCK_WORDS + i) / SECTOR_WORDS,
			i % SECTOR_WORDS);
	if (syscall(SYS_io_submit, thread->aio, 1, &list) != 1 ||
	    syscall(SYS_io_getevents, thread->aio, 1, 1, &done, NULL) != 1)
		return false;
	errno = -done.res;
	return done.res == (s64)request.aio_nbytes;
}

static bool perform(struct thread *thread, const struct trace_event *event,
		    u32 time)
{
	u64 range[] = { event->block * TRACE_BLOCK_BYTES,
			event->count * TRACE_BLOCK_BYTES };

	if (event->type == TRACE_WRITE)
		return write_data(thread, event, time);
	if (event->type == TRACE_FLUSH)
		return !fdatasync(volume);
	if (event->type == TRACE_DISCARD)
		return !ioctl(volume, BLKDISCARD, range);
	if (below(thread, 2))
		return !ioctl(volume, BLKZEROOUT, range);
	return !fallocate(volume, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE,
			  range[0], range[1]);
}

static struct trace_event choose(struct thread *thread)
{
	struct trace_event event = { .type = TRACE_WRITE };
	u32 draw = below(thread, 100), most = 3;

	if (draw < 12)
		return (struct trace_event){ .type = TRACE_FLUSH };
	if (draw < 18) {
		event.type = draw < 16 ? TRACE_DISCARD : TRACE_ZEROES;
		most = volume_blocks / (draw < 17 ? 3 : 30);
	} else {
		event.fua = !below(thread, 4);
		most = draw < 34 ? MAX_WRITE_BLOCKS : most;
	}
	/* Sequential, in a spot that all threads fight over, or anywhere. */
	draw = below(thread, 4);
	event.block = !draw ? thread->next_block % volume_blocks :
			      below(thread, draw == 1 ? 32 : volume_blocks);
	event.count = 1 + below(thread, most);
	event.count = min(event.count, volume_blocks - event.block);
	thread->next_block = event.block + event.count;
	return event;
}

static void *run(void *argument)
{
	struct thread *thread = argument;

	if (syscall(SYS_io_setup, 1, &thread->aio))
		err(1, "io_setup");
	for (u32 i = 0; i < requests / THREADS; i++) {
		struct trace_event event = choose(thread);
		u32 time = mark(event);

		if (!perform(thread, &event, time))
			err(1, "request of type %u at block %u", event.type,
			    event.block);
		mark((struct trace_event){ .type = TRACE_DONE, .about = time });
		/* Bursts, with room between them for background work. */
		if (!below(thread, 4))
			usleep(below(thread, 200000));
	}
	return NULL;
}

int main(int argc, char **argv)
{
	static struct thread threads[THREADS];

	if (argc != 4)
		errx(2, "usage: crash-load DEVICE SEED REQUESTS");
	volume = open(argv[1], O_RDWR | O_DIRECT);
	trace = open(TRACE_PATH, O_RDONLY);
	if (volume < 0 || trace < 0)
		err(1, "%s", volume < 0 ? argv[1] : TRACE_PATH);
	volume_blocks = lseek(volume, 0, SEEK_END) / TRACE_BLOCK_BYTES;
	requests = atoi(argv[3]);
	for (int i = 0; i < THREADS; i++) {
		threads[i].seed = atoi(argv[2]) * THREADS + i;
		errno = pthread_create(&threads[i].id, NULL, run, &threads[i]);
		if (errno)
			err(1, "pthread_create");
	}
	for (int i = 0; i < THREADS; i++)
		pthread_join(threads[i].id, NULL);
	return 0;
}
