// SPDX-License-Identifier: GPL-2.0-only
#include "core/disk.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core/chance.h"
#include "core/history.h"
#include "core/medium.h"

#define LONGEST_QUEUE (400 * MILLISECOND)

struct disk disks[MAX_DISKS];
unsigned int nr_disks;
void (*disk_watcher)(const struct disk_request *request);
bool (*disk_may_lie)(uint64_t block);
bool (*disk_may_reset)(const struct disk_request *request);
bool (*disk_needs_stable)(const struct disk_request *request);

struct disk *disk_create(uint64_t blocks, enum disk_timing timing)
{
	struct disk *disk;

	if (nr_disks == MAX_DISKS)
		return NULL;
	disk = &disks[nr_disks];
	*disk = (struct disk){ .number = nr_disks++,
			       .blocks = blocks,
			       .timing = timing,
			       .discards = !one_in(4) };
	medium_init(disk);
	return disk;
}

static bool unreadable(const struct disk_block *block)
{
	return block && block->flaw && sim_now < block->flawed_until;
}

static const uint8_t *lie_about(struct disk *disk, uint64_t number,
				uint8_t *noise)
{
	const struct disk_block *block = medium_find(disk, number);

	if (disk->lie == MISDIRECTED)
		return medium_contents(medium_find(disk, number ^ 1));
	if (disk->lie == OUTDATED && block && block->outdated)
		return block->outdated;
	if (disk->lie == OLD_COPY && block && block->copy)
		return block->copy;
	if (disk->lie != GARBAGE)
		return medium_zeros;
	memcpy(noise, medium_contents(block), DISK_BLOCK);
	noise[scramble(number) % DISK_BLOCK] ^= 1 << number % 8;
	return noise;
}

static bool is_scratched(const struct disk *disk, uint64_t number,
			 const struct disk_block *block)
{
	const struct scratch *scratch = &disk->scratch;

	if (disk_ailment(disk) != SCRATCHED ||
	    scramble(number ^ scratch->pattern) % scratch->odds)
		return false;
	if (scratch->healed_by_writes && block &&
	    block->last_write > disk->writes_before_ailment)
		return false;
	return disk_may_lie(number);
}

static int read_blocks(struct disk *disk, struct disk_request *request)
{
	uint8_t noise[DISK_BLOCK];
	bool lied = false;
	int error = 0;
	uint32_t i;

	if (disk_ailment(disk) == FLAKY && one_in(3))
		error = -EIO;
	for (i = 0; i < request->count; i++) {
		uint64_t number = request->block + i;
		struct disk_block *block = medium_find(disk, number);
		const uint8_t *data = medium_contents(block);

		if ((block && block->flaw == WRONG_UNTIL_WRITTEN) ||
		    (disk_ailment(disk) == LIES && disk_may_lie(number))) {
			data = lie_about(disk, number, noise);
			lied = true;
		}
		if (unreadable(block) && block->flaw != WRONG_UNTIL_WRITTEN &&
		    (block->flaw != BAD_MOST_TIMES || !one_in(8)))
			error = -EIO;
		if (is_scratched(disk, number, block))
			error = -EIO;
		if (error)
			data = memset(noise, chance_bits(), sizeof(noise));
		request->transfer(request, (void *)data);
	}
	disk->failed_reads += error || lied;
	return error;
}

/* A write that is cut short leaves any of its sectors behind. */
static void write_blocks(struct disk *disk, struct disk_request *request,
			 bool cut_short)
{
	uint8_t data[DISK_BLOCK];
	uint32_t i;

	for (i = 0; i < request->count; i++) {
		struct disk_block *block;

		request->transfer(request, data);
		if (cut_short && one_in(2))
			continue;
		block = medium_find_or_add(disk, request->block + i);
		if (cut_short && one_in(2))
			medium_tear(data, medium_contents(block));
		medium_store(disk, block, data);
		if (!cut_short && (block->flaw == BAD_UNTIL_WRITTEN ||
				   block->flaw == WRONG_UNTIL_WRITTEN))
			block->flaw = SOUND;
		if (!cut_short && request->fua)
			medium_destage(block, disk->nr_writes);
	}
}

/* A discarded block may read as anything. */
static void discard_blocks(struct disk *disk, struct disk_request *request)
{
	struct disk_block *block;
	uint8_t data[DISK_BLOCK];
	size_t i;

	memset(data, one_in(2) ? 0 : 0xdc, sizeof(data));
	for (i = 0; i < disk->table_size; i++)
		for (block = disk->table[i]; block; block = block->next)
			if (block->number - request->block < request->count &&
			    block->written)
				medium_store(disk, block, data);
}

static bool needs_room(struct disk *disk, const struct disk_request *request)
{
	uint32_t i;

	for (i = 0; i < request->count; i++)
		if (!disk_was_written(disk, request->block + i))
			return true;
	return false;
}

/* No driver could cope with a disk that lost its cache and did not say so. */
static void reset(struct disk *disk)
{
	struct disk_request *request;

	for (request = disk->requests; request; request = request->next)
		if (!request->executed)
			request->error = -EIO;
	disk_lose_cache(disk);
}

static int execute(struct disk *disk, struct disk_request *request)
{
	enum ailment ailment = disk_ailment(disk);

	if (ailment == GONE && disk->ails_until > sim_now + SECOND / 2 &&
	    (request->op == DISK_FLUSH ||
	     (request->op == DISK_WRITE && !request->fua)))
		reset(disk);
	if (request->error || ailment == GONE)
		return -EIO;
	if (request->op == DISK_READ)
		return read_blocks(disk, request);
	if (ailment == FAILS_WRITES && request->op == DISK_WRITE)
		write_blocks(disk, request, true);
	if (ailment == FAILS_WRITES || ailment == WRITE_PROTECTED)
		return -EIO;
	if (request->op == DISK_FLUSH)
		medium_flush(disk, request->covers);
	else if (request->op == DISK_DISCARD)
		discard_blocks(disk, request);
	else if (ailment == FULL && needs_room(disk, request))
		return -ENOSPC;
	else
		write_blocks(disk, request, false);
	return 0;
}

static uint64_t rotating_time(struct disk *disk,
			      const struct disk_request *request)
{
	uint64_t distance = llabs((long long)(request->block - disk->head));
	uint64_t time = 20 * MICROSECOND;

	if (request->op != DISK_DISCARD)
		time *= 1 + request->count;
	/* The cache takes a plain write at once. */
	if (request->op == DISK_WRITE && !request->fua)
		return time;
	if (distance)
		time += (1 + 14 * sqrt((double)distance / disk->blocks)) *
				MILLISECOND +
			chance_below(8333 * MICROSECOND);
	disk->head = request->block + request->count;
	if (disk->busy_until > sim_now)
		time += disk->busy_until - sim_now;
	if (time > LONGEST_QUEUE)
		time = LONGEST_QUEUE;
	disk->busy_until = sim_now + time;
	return time;
}

static uint64_t service_time(struct disk *disk,
			     const struct disk_request *request)
{
	if (disk->timing == TIMING_ROTATING)
		return rotating_time(disk, request);
	if (disk->timing == TIMING_ERRATIC)
		return chance_scale(MICROSECOND, 50 * MILLISECOND);
	return chance_between(40, request->op == DISK_FLUSH ? 360 : 120) *
	       MICROSECOND;
}

static bool hold(struct disk *disk, struct disk_request *request)
{
	enum ailment ailment = disk_ailment(disk);

	if (ailment != HANGS && ailment != TIMES_OUT && ailment != DROPS_ONE)
		return false;
	if (ailment == TIMES_OUT)
		request->error = -EIO;
	sim_timer_start(&request->timer,
			disk->ails_until - sim_now + chance_below(MILLISECOND));
	if (ailment == DROPS_ONE)
		disk->ailment = WELL;
	return true;
}

static struct disk_request *request_of(struct sim_timer *timer)
{
	return (void *)((char *)timer - offsetof(struct disk_request, timer));
}

static void show_request(const struct disk_request *request)
{
	static const char *const names[] = { "read", "write", "flush",
					     "discard" };

	show(SHOW_DISKS, "    d%u %s%s %lu+%u%s", request->disk->number,
	     names[request->op], request->fua ? " FUA" : "", request->block,
	     request->count, request->error ? " fails" : "");
}

static void answer(struct sim_timer *timer)
{
	struct disk_request *request = request_of(timer);
	uint8_t data[DISK_BLOCK];
	uint32_t i;

	for (i = 0; i < request->count; i++) {
		uint64_t number = request->block + i;

		if (request->op == DISK_READ) {
			request->transfer(request,
					  (void *)medium_contents(medium_find(
						  request->disk, number)));
		} else {
			request->transfer(request, data);
			disk_poke(request->disk, number, 1, data);
		}
	}
	show_request(request);
	request->done(request, 0);
}

void disk_answer(struct disk_request *request, uint64_t delay)
{
	request->timer = (struct sim_timer){ .fire = answer };
	sim_timer_start(&request->timer, delay);
}

static void advance(struct sim_timer *timer)
{
	struct disk_request *request = request_of(timer);
	struct disk *disk = request->disk;

	if (!request->executed) {
		bool resets = disk_ailment(disk) == RESETS &&
			      disk_may_reset(request);

		if (hold(disk, request))
			return;
		if (resets) {
			note("d%u resets", disk->number);
			disk->ailment = WELL;
			reset(disk);
		}
		request->error = execute(disk, request);
		request->executed = true;
		history_mix(request->block << 16 ^ request->count << 8 ^
			    disk->number ^ request->error);
		show_request(request);
		/* No later answer overtakes the news of a reset. */
		if (!resets && one_in(4)) {
			sim_timer_start(timer,
					chance_scale(MICROSECOND, MILLISECOND));
			return;
		}
	}
	*request->link = request->next;
	if (request->next)
		request->next->link = request->link;
	request->done(request, request->error);
}

static void count_down(struct disk *disk, const struct disk_request *request)
{
	struct onset *onset = &disk->onset;

	if (!onset->ailment ||
	    (onset->first_block && (request->op != DISK_WRITE ||
				    request->block < onset->first_block)) ||
	    onset->countdown--)
		return;
	note("d%u: its ailment begins", disk->number);
	disk_afflict(disk, onset->ailment, onset->duration);
	onset->ailment = WELL;
}

void disk_submit(struct disk *disk, struct disk_request *request)
{
	if (request->block + request->count > disk->blocks)
		fail("a request goes beyond the end of d%u", disk->number);
	request->disk = disk;
	request->covers = disk->nr_writes;
	request->executed = false;
	request->error = 0;
	if (disk->serve) {
		disk->serve(request);
		return;
	}
	request->timer = (struct sim_timer){ .fire = advance };
	request->next = disk->requests;
	request->link = &disk->requests;
	if (request->next)
		request->next->link = &request->next;
	disk->requests = request;
	count_down(disk, request);
	sim_timer_start(&request->timer, service_time(disk, request));
	disk_watcher(request);
}

void disk_afflict(struct disk *disk, enum ailment ailment, uint64_t duration)
{
	disk->ailment = ailment;
	disk->writes_before_ailment = disk->nr_writes;
	disk->ails_until = duration == FOREVER ? FOREVER : sim_now + duration;
}

enum ailment disk_ailment(const struct disk *disk)
{
	return sim_now < disk->ails_until ? disk->ailment : WELL;
}

void disk_cure(struct disk *disk)
{
	struct disk_request *request;

	disk->ailment = WELL;
	disk->onset.ailment = WELL;
	for (request = disk->requests; request; request = request->next)
		if (request->timer.when > sim_now + LONGEST_QUEUE)
			sim_timer_start(&request->timer,
					chance_below(MILLISECOND));
}

void disk_cut_power(struct disk *disk)
{
	struct disk_request *request;

	for (request = disk->requests; request; request = request->next)
		if (request->op == DISK_WRITE && !request->executed &&
		    !disk_ailment(disk) && !one_in(3))
			write_blocks(disk, request, one_in(2));
	disk->requests = NULL;
	disk_lose_cache(disk);
}

void disk_set_flaw(struct disk *disk, uint64_t number, enum flaw flaw,
		   uint64_t duration)
{
	struct disk_block *block = medium_find_or_add(disk, number);

	block->flaw = flaw;
	block->flawed_until = flaw == BAD_FOR_A_WHILE ? sim_now + duration :
							FOREVER;
}

bool disk_unreadable(struct disk *disk, uint64_t block)
{
	return unreadable(medium_find(disk, block));
}

void disk_mend(struct disk *disk, uint64_t end)
{
	struct disk_block *block;
	size_t i;

	for (i = 0; i < disk->table_size; i++)
		for (block = disk->table[i]; block; block = block->next)
			if (block->number < end)
				block->flaw = SOUND;
}
