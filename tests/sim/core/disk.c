// SPDX-License-Identifier: GPL-2.0-only
#include "core/disk.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "core/chance.h"
#include "core/history.h"

#define LONGEST_QUEUE (400 * MILLISECOND)
#define HUGE_PAGE (2 << 20)

struct version {
	struct version *older;
	/* Counts the disk's writes. */
	uint64_t number;
	/* NULL for zeros. */
	uint8_t *data;
};

struct disk_block {
	uint64_t number;
	struct disk_block *next, *next_dirty;
	uint8_t *durable;
	/* What was durable before that. */
	uint8_t *outdated;
	uint8_t *copy;
	/* In the volatile cache, newest first. */
	struct version *cached;
	bool dirty, written;
	/* The number of its newest version. */
	uint64_t last_write;
	enum flaw flaw;
	uint64_t flawed_until;
};

struct disk disks[MAX_DISKS];
unsigned int nr_disks;
void (*disk_watcher)(const struct disk_request *request);
bool (*disk_may_lie)(uint64_t block);
bool (*disk_may_reset)(const struct disk_request *request);
bool (*disk_needs_stable)(const struct disk_request *request);

static const uint8_t zeros[DISK_BLOCK];
/* The sanitizer's allocator would take most of a run's time. */
static void *spare_data;

static void free_data(uint8_t *data)
{
	if (!data)
		return;
	*(void **)data = spare_data;
	spare_data = data;
}

/* The sanitizer's allocator touches what it returns, which rules out a huge page. */
static uint8_t *map_huge_page(void)
{
	uint8_t *start = mmap(NULL, 2 * HUGE_PAGE, PROT_READ | PROT_WRITE,
			      MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	if (start == MAP_FAILED)
		fail("no memory for the disks");
	start += -(uintptr_t)start % HUGE_PAGE;
	madvise(start, HUGE_PAGE, MADV_HUGEPAGE);
	return start;
}

static uint8_t *new_data(void)
{
	uint8_t *data;
	unsigned int i;

	if (!spare_data) {
		data = map_huge_page();
		for (i = 0; i < HUGE_PAGE; i += DISK_BLOCK)
			free_data(data + i);
	}
	data = spare_data;
	spare_data = *(void **)data;
	return data;
}

static void free_versions(struct version **list)
{
	struct version *version;

	while ((version = *list)) {
		*list = version->older;
		free_data(version->data);
		free(version);
	}
}

static struct disk_block **bucket(struct disk *disk, uint64_t number)
{
	return &disk->table[scramble(number) & (disk->table_size - 1)];
}

static struct disk_block *find(struct disk *disk, uint64_t number)
{
	struct disk_block *block = *bucket(disk, number);

	while (block && block->number != number)
		block = block->next;
	return block;
}

static void insert(struct disk *disk, struct disk_block *block)
{
	block->next = *bucket(disk, block->number);
	*bucket(disk, block->number) = block;
}

static void grow_table(struct disk *disk)
{
	struct disk_block **old = disk->table, *block;
	size_t size = disk->table_size;

	disk->table_size = size ? 4 * size : 256;
	disk->table = calloc(disk->table_size, sizeof(*disk->table));
	while (size--) {
		while ((block = old[size])) {
			old[size] = block->next;
			insert(disk, block);
		}
	}
	free(old);
}

static struct disk_block *find_or_add(struct disk *disk, uint64_t number)
{
	struct disk_block *block = find(disk, number);

	if (block)
		return block;
	if (++disk->nr_stored > disk->table_size)
		grow_table(disk);
	block = calloc(1, sizeof(*block));
	block->number = number;
	insert(disk, block);
	return block;
}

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
	grow_table(disk);
	return disk;
}

static const uint8_t *contents(const struct disk_block *block)
{
	if (!block)
		return zeros;
	return (block->cached ? block->cached->data : block->durable) ?: zeros;
}

static bool unreadable(const struct disk_block *block)
{
	return block && block->flaw && sim_now < block->flawed_until;
}

/* Makes durable the newest version that is no newer than write @covers. */
static void destage(struct disk_block *block, uint64_t covers)
{
	struct version **link = &block->cached;

	while (*link && (*link)->number > covers)
		link = &(*link)->older;
	if (!*link)
		return;
	free_data(block->outdated);
	block->outdated = block->durable;
	block->durable = (*link)->data;
	(*link)->data = NULL;
	free_versions(link);
}

static void flush(struct disk *disk, uint64_t covers)
{
	struct disk_block **link = &disk->dirty, *block;

	while ((block = *link)) {
		destage(block, covers);
		block->dirty = block->cached;
		if (block->dirty)
			link = &block->next_dirty;
		else
			*link = block->next_dirty;
	}
}

static void store(struct disk *disk, struct disk_block *block,
		  const uint8_t *data)
{
	struct version *version = malloc(sizeof(*version));

	*version = (struct version){ block->cached, ++disk->nr_writes, NULL };
	if (memcmp(data, zeros, DISK_BLOCK))
		version->data = memcpy(new_data(), data, DISK_BLOCK);
	block->cached = version;
	block->last_write = version->number;
	block->written = true;
	if (!block->dirty) {
		block->dirty = true;
		block->next_dirty = disk->dirty;
		disk->dirty = block;
	}
}

static void tear(uint8_t *data, const uint8_t *other)
{
	unsigned int offset;

	for (offset = 0; offset < DISK_BLOCK; offset += DISK_SECTOR)
		if (one_in(2))
			memcpy(data + offset, other + offset, DISK_SECTOR);
}

static const uint8_t *lie_about(struct disk *disk, uint64_t number,
				uint8_t *noise)
{
	const struct disk_block *block = find(disk, number);

	if (disk->lie == MISDIRECTED)
		return contents(find(disk, number ^ 1));
	if (disk->lie == OUTDATED && block && block->outdated)
		return block->outdated;
	if (disk->lie == OLD_COPY && block && block->copy)
		return block->copy;
	if (disk->lie != GARBAGE)
		return zeros;
	memcpy(noise, contents(block), DISK_BLOCK);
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
		struct disk_block *block = find(disk, number);
		const uint8_t *data = contents(block);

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
		block = find_or_add(disk, request->block + i);
		if (cut_short && one_in(2))
			tear(data, contents(block));
		store(disk, block, data);
		if (!cut_short && (block->flaw == BAD_UNTIL_WRITTEN ||
				   block->flaw == WRONG_UNTIL_WRITTEN))
			block->flaw = SOUND;
		if (!cut_short && request->fua)
			destage(block, disk->nr_writes);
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
				store(disk, block, data);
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
		flush(disk, request->covers);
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
			request->transfer(
				request,
				(void *)contents(find(request->disk, number)));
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

static void lose_versions(struct disk_block *block)
{
	struct version *version = block->cached;
	uint8_t *data;

	while (version && version->older && one_in(2))
		version = version->older;
	if (version && one_in(4)) {
		data = memcpy(new_data(), block->durable ?: zeros, DISK_BLOCK);
		tear(data, version->data ?: zeros);
		free_data(block->durable);
		block->durable = data;
	} else if (version && one_in(2)) {
		destage(block, version->number);
	}
}

void disk_lose_cache(struct disk *disk)
{
	bool keeps_some = !one_in(3);
	struct disk_block *block;

	if (one_in(4))
		flush(disk, disk->nr_writes);
	while ((block = disk->dirty)) {
		if (keeps_some)
			lose_versions(block);
		free_versions(&block->cached);
		block->dirty = false;
		disk->dirty = block->next_dirty;
	}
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
	struct disk_block *block = find_or_add(disk, number);

	block->flaw = flaw;
	block->flawed_until = flaw == BAD_FOR_A_WHILE ? sim_now + duration :
							FOREVER;
}

bool disk_unreadable(struct disk *disk, uint64_t block)
{
	return unreadable(find(disk, block));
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

void disk_rot(struct disk *disk, uint64_t number)
{
	struct disk_block *block = find_or_add(disk, number);

	destage(block, disk->nr_writes);
	if (!block->durable)
		block->durable = memset(new_data(), 0, DISK_BLOCK);
	chance_fill(block->durable + chance_below(DISK_BLOCK - 64), 64);
}

void disk_take_copy(struct disk *disk)
{
	struct disk_block *block;
	size_t i;

	for (i = 0; i < disk->table_size; i++)
		for (block = disk->table[i]; block; block = block->next)
			if (disk_may_lie(block->number))
				block->copy = memcpy(block->copy ?: new_data(),
						     contents(block),
						     DISK_BLOCK);
}

bool disk_was_written(struct disk *disk, uint64_t number)
{
	struct disk_block *block = find(disk, number);

	return block && block->written;
}

void disk_peek(struct disk *disk, uint64_t block, uint32_t count, void *data)
{
	for (; count--; data = (uint8_t *)data + DISK_BLOCK)
		memcpy(data, contents(find(disk, block++)), DISK_BLOCK);
}

bool disk_save(struct disk *disk, int file)
{
	struct disk_block *block;
	size_t i;

	for (i = 0; i < disk->table_size; i++)
		for (block = disk->table[i]; block; block = block->next)
			if (pwrite(file, contents(block), DISK_BLOCK,
				   block->number * DISK_BLOCK) != DISK_BLOCK)
				return false;
	return !ftruncate(file, disk->blocks * DISK_BLOCK);
}

void disk_poke(struct disk *disk, uint64_t number, uint32_t count,
	       const void *data)
{
	for (; count--; number++, data = (const uint8_t *)data + DISK_BLOCK) {
		bool blank = !memcmp(data, zeros, DISK_BLOCK);
		struct disk_block *block = blank ? find(disk, number) :
						   find_or_add(disk, number);

		if (!block)
			continue;
		free_versions(&block->cached);
		free_data(block->durable);
		block->durable = blank ? NULL :
					 memcpy(new_data(), data, DISK_BLOCK);
		block->written = true;
	}
}
