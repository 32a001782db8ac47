// SPDX-License-Identifier: GPL-2.0-only
/*
 * A seeded mix of reads, writes, flushes and write-zeroes from several threads,
 * checked against a model that is kept in a file from run to run.
 *
 *   churn run DEVICE MODEL SEED      until SIGTERM or an I/O error
 *   churn trim DEVICE MODEL SEED     the same with discards, and so no crashes
 *   churn verify DEVICE MODEL        every block has its last contents
 *   churn recover DEVICE MODEL       every block has its last flushed contents
 *                                    or later ones, which the model adopts
 *
 * A new model is all zeros. Exits 1 on an I/O error and 3 on wrong data.
 */
#include <err.h>
#include <fcntl.h>
#include <linux/fs.h>
#include <pthread.h>
#include <signal.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/uio.h>
#include <unistd.h>

#include "words.h"

#define BLOCK_BYTES 4096
#define BLOCK_WORDS (BLOCK_BYTES / sizeof(u64))
#define THREADS 3
/* Threads own segments in turn. A prime, so that they meet within stripes. */
#define SEGMENT_BLOCKS 151
/* Leaves the rest of the test some of an emulated processor. */
#define REST_MICROSECONDS 8000

/* Versions of one block. Each is also the seed of its contents. */
struct history {
	u32 durable;
	u32 acknowledged;
	u32 issued;
	/* The latest that is zeros instead. */
	u32 zeroed;
};

struct actor {
	pthread_t thread;
	unsigned int index;
	u64 draws;
	u64 words[SEGMENT_BLOCKS * BLOCK_WORDS] __aligned(BLOCK_BYTES);
};

static struct actor actors[THREADS];
static struct history *model;
static volatile sig_atomic_t stopping;
static bool with_discards;
static u64 nr_blocks, seed;
static int device;

static u64 draw(struct actor *actor, u64 bound)
{
	return (word_at(seed * THREADS + actor->index + 1, actor->draws++) >>
		16) %
	       bound;
}

static void read_blocks(u64 *words, u64 first, u64 count)
{
	ssize_t bytes = count * BLOCK_BYTES;

	if (pread(device, words, bytes, first * BLOCK_BYTES) != bytes)
		err(1, "cannot read %llu blocks at block %llu", count, first);
}

static bool holds(const u64 *words, u64 block, u32 version)
{
	return matching_bytes(words, version, block * BLOCK_BYTES,
			      BLOCK_BYTES) == BLOCK_BYTES;
}

/* Returns the version in @words, which must be @oldest or later. */
static u32 identify(const u64 *words, u64 block, u32 oldest)
{
	const struct history *history = &model[block];

	if (history->zeroed >= oldest && holds(words, block, 0))
		return history->zeroed;
	for (u32 version = history->issued; version >= max(oldest, 1U);
	     version--)
		if (holds(words, block, version))
			return version;
	errx(3,
	     "wrong data in block %llu%s, which has no version from %u to %u",
	     block, holds(words, block, 0) ? " (zeros)" : "", oldest,
	     history->issued);
}

static void verify(u64 *words, u64 first, u64 count)
{
	read_blocks(words, first, count);
	for (u64 block = first; block < first + count; block++)
		identify(words + (block - first) * BLOCK_WORDS, block,
			 model[block].acknowledged);
}

static void recover(u64 *words, u64 first, u64 count)
{
	read_blocks(words, first, count);
	for (u64 block = first; block < first + count; block++) {
		struct history *history = &model[block];
		u32 version = identify(words + (block - first) * BLOCK_WORDS,
				       block, history->durable);

		*history = (struct history){
			.durable = version,
			.acknowledged = version,
			.issued = version,
			.zeroed = version == history->zeroed ? version : 0,
		};
	}
}

static void acknowledge(u64 first, u64 count, bool durable)
{
	for (u64 block = first; block < first + count; block++) {
		model[block].acknowledged = model[block].issued;
		if (durable)
			model[block].durable = model[block].issued;
	}
}

static void write_blocks(u64 *words, u64 first, u64 count, bool durable)
{
	struct iovec vector = { words, count * BLOCK_BYTES };

	for (u64 block = first; block < first + count; block++)
		fill_words(words + (block - first) * BLOCK_WORDS,
			   ++model[block].issued, block * BLOCK_BYTES,
			   BLOCK_BYTES);
	if (pwritev2(device, &vector, 1, first * BLOCK_BYTES,
		     durable ? RWF_DSYNC : 0) != (ssize_t)vector.iov_len)
		err(1, "cannot write %llu blocks at block %llu", count, first);
	acknowledge(first, count, durable);
}

static void clear_range(unsigned long request, u64 first, u64 count)
{
	u64 range[2] = { first * BLOCK_BYTES, count * BLOCK_BYTES };

	if (ioctl(device, request, range))
		err(1, "cannot clear %llu blocks at block %llu", count, first);
}

static void zero_blocks(u64 first, u64 count)
{
	for (u64 block = first; block < first + count; block++)
		model[block].zeroed = ++model[block].issued;
	clear_range(BLKZEROOUT, first, count);
	acknowledge(first, count, false);
}

/* A block may become zeros or stay, but must then remain as it is. */
static void discard_blocks(u64 *words, u64 first, u64 count)
{
	clear_range(BLKDISCARD, first, count);
	read_blocks(words, first, count);
	for (u64 block = first; block < first + count; block++) {
		if (!holds(words + (block - first) * BLOCK_WORDS, block, 0))
			continue;
		model[block].zeroed = ++model[block].issued;
		acknowledge(block, 1, false);
	}
	verify(words, first, count);
}

static void flush(struct actor *actor)
{
	if (fdatasync(device))
		err(1, "cannot flush");
	for (u64 block = 0; block < nr_blocks; block++)
		if (block / SEGMENT_BLOCKS % THREADS == actor->index)
			model[block].durable = model[block].acknowledged;
}

static void act(struct actor *actor)
{
	u64 turns = nr_blocks / SEGMENT_BLOCKS / THREADS;
	u64 first =
		(draw(actor, turns) * THREADS + actor->index) * SEGMENT_BLOCKS;
	u64 count = 1 + draw(actor, draw(actor, 6) ? 4 : SEGMENT_BLOCKS);
	u64 choice = draw(actor, 100);

	first += draw(actor, SEGMENT_BLOCKS - count + 1);
	if (choice < 55)
		write_blocks(actor->words, first, count, choice < 4);
	else if (choice < 59)
		flush(actor);
	else if (choice < 63)
		zero_blocks(first, count);
	else if (choice < 70 && with_discards)
		discard_blocks(actor->words, first, count);
	else
		verify(actor->words, first, count);
}

static void *run_actor(void *actor)
{
	do {
		act(actor);
		usleep(REST_MICROSECONDS);
	} while (!stopping);
	flush(actor);
	return NULL;
}

static void stop(int __always_unused number)
{
	stopping = true;
}

static void run(void)
{
	if (nr_blocks < THREADS * SEGMENT_BLOCKS)
		errx(2, "the device is too small");
	signal(SIGTERM, stop);
	for (unsigned int i = 0; i < THREADS; i++) {
		actors[i].index = i;
		if (pthread_create(&actors[i].thread, NULL, run_actor,
				   &actors[i]))
			errx(2, "cannot start a thread");
	}
	puts("running");
	fflush(stdout);
	for (unsigned int i = 0; i < THREADS; i++)
		pthread_join(actors[i].thread, NULL);
}

static void sweep(void (*check)(u64 *words, u64 first, u64 count))
{
	for (u64 first = 0; first < nr_blocks; first += SEGMENT_BLOCKS)
		check(actors[0].words, first,
		      min_t(u64, nr_blocks - first, SEGMENT_BLOCKS));
}

static void map_model(const char *path)
{
	size_t bytes = nr_blocks * sizeof(*model);
	int fd = open(path, O_RDWR | O_CREAT, 0600);

	if (fd < 0 || ftruncate(fd, bytes))
		err(2, "%s", path);
	model = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
	if (model == MAP_FAILED)
		err(2, "%s", path);
	close(fd);
}

int main(int argc, char **argv)
{
	const char *verb = argc > 1 ? argv[1] : "";
	bool recovering = !strcmp(verb, "recover");
	bool reading = recovering || !strcmp(verb, "verify");

	with_discards = !strcmp(verb, "trim");
	if (reading ? argc != 4 :
		      argc != 5 || (!with_discards && strcmp(verb, "run")))
		errx(2,
		     "usage: churn run|trim DEVICE MODEL SEED, or churn verify|recover DEVICE MODEL");
	device = open(argv[2], (reading ? O_RDONLY : O_RDWR) | O_DIRECT);
	if (device < 0)
		err(1, "%s", argv[2]);
	nr_blocks = lseek(device, 0, SEEK_END) / BLOCK_BYTES;
	map_model(argv[3]);
	if (reading) {
		sweep(recovering ? recover : verify);
	} else {
		seed = strtoull(argv[4], NULL, 0);
		run();
	}
	return 0;
}
