// SPDX-License-Identifier: GPL-2.0-only
#include "world/workload.h"

#include "core/chance.h"
#include "core/history.h"
#include "kernel/machine.h"
#include "model/contents.h"
#include "model/redundancy.h"
#include "world/assembly.h"
#include "world/focus.h"
#include "world/parts.h"
#include "world/status.h"

#define MAX_USERS 12
/* More than the driver takes in one piece. */
#define LONGEST 320

struct mix {
	/* The weights of the kinds of request. */
	unsigned int weights[REQUEST_ZERO + 1];
	unsigned int fua_odds;
	u32 longest;
	u64 longest_pause;
	/* The spots that are written. */
	u32 first, count;
	/* Whether requests go to the focus instead, if there is one. */
	bool aims;
	unsigned int requests_left;
	/* Whether reads mostly follow one another, and where the last ended. */
	bool streams;
	u32 next_read;
	/* Whether half of the requests go back to where the last change began. */
	bool revisits;
	u32 last_changed;
};

static struct mix mix;
static unsigned int nr_users;
static struct sim_waiters user_left, stopping, answered;
static u32 last_value;
/* Writes mend and excuse much, so some runs have few. */
static bool seldom_writes;

/* A user who waits until the driver meets a bad block, and then joins in. */
static struct {
	bool present, waiting;
	unsigned int turns_left;
	struct sim_waiters bait;
} lurker;

/* One for each user, one for the operator and one for the lurker. */
static u8 buffers[MAX_USERS + 2][LONGEST * RG_BLOCK_SIZE] __aligned(64);
static bool buffer_taken[MAX_USERS];

void workload_choose(void)
{
	seldom_writes = run_has_focus() && one_in(2);
}

void workload_reset(void)
{
	memset(&lurker, 0, sizeof(lurker));
	nr_users = 0;
	user_left = stopping = answered = (struct sim_waiters){};
	memset(buffer_taken, 0, sizeof(buffer_taken));
}

static int submit(enum request_kind kind, bool fua, u64 block, u32 count,
		  void *data, u32 value, bool in_parts)
{
	static const char *const names[] = { "read", "write", "flush",
					     "discard", "zero" };
	u64 number = ++outcome->requests;
	int result;

	show(SHOW_REQUESTS, "  #%llu %s%s %llu+%u, value %u", number,
	     names[kind], fua ? " FUA" : "", block, count, value);
	result = in_parts ? request_in_parts(kind, fua, block, count, data) :
			    mapper_request(kind, fua, block, count, data);
	show(SHOW_REQUESTS, "  #%llu ends with %d", number, result);
	history_mix(number << 8 ^ result);
	return result;
}

static bool read_spots(u32 spot, u32 count, u8 *data)
{
	struct reading reading = {
		.start = tick(),
		.durable_before = contents_durable_before(),
		.in_parts = shape.asked.small_sectors && one_in(3),
	};
	bool excused = false;
	int result;
	u32 i;

	memset(data, 0xee, count * RG_BLOCK_SIZE);
	result = submit(REQUEST_READ, false, block_at(spot), count, data, 0,
			reading.in_parts);
	reading.may_have_lost = writes_may_be_lost(reading.start);
	reading.binding = !assembly.readonly && !volume_may_fail(reading.start);
	for (i = 0; i < count; i++) {
		if (result)
			excused |= read_may_fail(spot + i, reading.start);
		else if (!may_be_wrong(spot + i, reading.start))
			contents_check(spot + i, data + i * RG_BLOCK_SIZE,
				       &reading);
	}
	if (result && result != -ENXIO && !excused)
		fail("needless error: a read of blocks %llu+%u (stripe %llu) fails, and they can be decoded",
		     block_at(spot), count,
		     stripe_at(spot / shape.geo.stripe_blocks));
	return !result;
}

static void check_refusal(const char *what, int result, bool durable, u64 start)
{
	if (result && result != -ENXIO && !volume_may_fail(start) &&
	    !(durable && writes_may_be_lost(start)))
		fail("needless error: %s fails with %d", what, result);
}

bool workload_flush(void)
{
	u64 start = tick();
	int result = submit(REQUEST_FLUSH, false, 0, 0, NULL, 0, false);
	struct status status;

	check_refusal("a flush", result, true, start);
	if (result || assembly.readonly)
		return !result;
	contents_flushed(start);
	if (has_sync_log())
		status_read(&status);
	else
		redundancy_flushed(start);
	return true;
}

static bool covers(u64 block, u64 count, u32 spot)
{
	return block_at(spot) - block < count;
}

/* For blocks that need not all be in use; those that are begin at @first. */
static void change(enum request_kind kind, bool fua, u64 block, u32 count,
		   u32 first, u8 *data)
{
	u32 value = kind == REQUEST_WRITE ? ++last_value : ZEROS, spot, end;
	enum write_result ending = fua ? WRITE_DURABLE : WRITE_CACHED;
	bool in_parts = shape.asked.small_sectors && one_in(2);
	bool unreadable = false;
	u64 start = tick();
	int result;

	for (end = first; end < shape.nr_spots && covers(block, count, end);
	     end++)
		if (contents_busy(end) || (rot_is_hidden(end) && !one_in(16)))
			return;
	/* Its ends must be in use, and what a part leaves of a block be known. */
	in_parts &= end - first == count;
	for (spot = first; spot < end; spot++)
		in_parts &= !may_be_wrong(spot, start);
	for (spot = first; spot < end; spot++) {
		contents_begin_write(spot, value, in_parts);
		redundancy_begin_write(spot, !data);
		if (data)
			contents_fill(spot, value,
				      data + (spot - first) * RG_BLOCK_SIZE);
	}
	result = submit(kind, fua, block, count, data, value, in_parts);
	for (spot = first; in_parts && spot < end; spot++)
		unreadable |= read_may_fail(spot, start);
	if (!unreadable)
		check_refusal("a write", result, fua || assembly.frozen, start);
	if (kind == REQUEST_DISCARD)
		ending = WRITE_OPTIONAL;
	for (spot = first; spot < end; spot++) {
		contents_end_write(spot, result ? WRITE_FAILED : ending);
		redundancy_end_write(spot, data && !result);
	}
}

/* If @widen, to whole regions, as only those are sure to be freed. */
static void clear(enum request_kind kind, bool fua, u32 spot, u32 count,
		  bool widen)
{
	u64 region = (u64)shape.geo.stripe_blocks
		     << shape.geo.extents.region_shift;
	u64 block = block_at(spot), end = block + count;

	if (widen) {
		block -= block % region;
		end = min(DIV_ROUND_UP(end, region) * region,
			  shape.sectors / RG_BLOCK_SECTORS);
	}
	while (spot && block_at(spot - 1) >= block)
		spot--;
	change(kind, fua, block, end - block, spot, NULL);
}

static u32 room_at(u32 spot)
{
	return shape.window_blocks - spot % shape.window_blocks;
}

static enum request_kind choose_kind(void)
{
	unsigned int total = 0, kind, pick;

	for (kind = 0; kind < ARRAY_SIZE(mix.weights); kind++)
		total += mix.weights[kind];
	pick = chance_below(total);
	for (kind = 0; pick >= mix.weights[kind]; kind++)
		pick -= mix.weights[kind];
	return kind;
}

/* Any block of the slice in focus. */
static u32 spot_in_focus(void)
{
	struct slice_address slice = focus_slice();

	return slice.stripe * shape.geo.stripe_blocks + slice.index +
	       chance_below(shape.code->data_symbols) *
		       shape.geo.shape.chunk_blocks;
}

static void request_something(u8 *data, bool aims)
{
	enum request_kind kind = assembly.readonly ? REQUEST_READ :
						     choose_kind();
	u32 spot = mix.first + chance_below(mix.count);
	u32 count = chance_scale(1, mix.longest);
	bool fua = one_in(mix.fua_odds);

	if (kind == REQUEST_READ && one_in(2))
		spot = chance_below(shape.nr_spots);
	if (mix.revisits && one_in(2))
		spot = mix.last_changed;
	if (aims && focus_attracts())
		spot = spot_in_focus();
	if (one_in(8)) {
		spot -= spot % shape.geo.stripe_blocks;
		count = min_t(u32, shape.geo.stripe_blocks, LONGEST);
	}
	/* Writes fall just ahead of the reader, into what was read ahead. */
	if (mix.streams && !aims && !one_in(8))
		spot = mix.next_read % shape.nr_spots;
	count = min(count, room_at(spot));
	if (kind == REQUEST_READ)
		mix.next_read = spot + count;
	else if (kind != REQUEST_FLUSH)
		mix.last_changed = spot;
	if (kind == REQUEST_READ)
		read_spots(spot, count, data);
	else if (kind == REQUEST_FLUSH)
		workload_flush();
	else if (kind == REQUEST_WRITE)
		change(kind, fua, block_at(spot), count, spot, data);
	else
		clear(kind, fua && kind == REQUEST_ZERO, spot, count,
		      one_in(2));
}

static void use_volume(void *taken)
{
	while (mix.requests_left) {
		mix.requests_left--;
		request_something(buffers[(bool *)taken - buffer_taken],
				  mix.aims);
		sim_wake(&answered);
		if (mix.requests_left)
			sim_wait(&stopping,
				 chance_scale(MICROSECOND, mix.longest_pause));
	}
	*(bool *)taken = false;
	nr_users--;
	sim_wake(&user_left);
}

static void lurk(void *unused)
{
	unsigned int count;

	while (lurker.turns_left) {
		lurker.turns_left--;
		lurker.waiting = true;
		sim_wait(&lurker.bait, FOREVER);
		for (count = chance_scale(2, 16); count--;) {
			if (lurker.turns_left)
				sim_wait(&stopping,
					 chance_scale(10 * MICROSECOND,
						      20 * MILLISECOND));
			if (lurker.turns_left)
				request_something(buffers[MAX_USERS + 1], true);
		}
	}
	lurker.present = false;
	sim_wake(&user_left);
}

bool workload_lurks(void)
{
	return lurker.waiting;
}

void workload_pounce(void)
{
	lurker.waiting = false;
	sim_wake(&lurker.bait);
}

void workload_start(void)
{
	unsigned int users = chance_scale(1, MAX_USERS), i;
	bool writes = seldom_writes ? one_in(8) : !one_in(4);

	mix.weights[REQUEST_READ] = chance_scale(1, 64);
	mix.weights[REQUEST_WRITE] = writes ? chance_scale(8, 64) : 0;
	mix.weights[REQUEST_FLUSH] = one_in(3) ? 0 : chance_scale(1, 16);
	mix.weights[REQUEST_DISCARD] =
		writes && one_in(4) ? chance_scale(1, 16) : 0;
	mix.weights[REQUEST_ZERO] = writes && one_in(3) ? chance_scale(1, 16) :
							  0;
	mix.revisits = one_in(2);
	mix.streams = one_in(4);
	mix.aims = run_has_focus() && one_in(3);
	mix.fua_odds = chance_scale(2, 256);
	mix.longest = one_in(16) ? LONGEST : chance_scale(1, 32);
	mix.longest_pause = chance_scale(MILLISECOND, 8 * SECOND);
	mix.count = one_in(2) ? shape.nr_spots :
				chance_scale(1, shape.nr_spots);
	mix.requests_left = chance_scale(8, 96);
	/* As a database does, which keeps the sync log in use. */
	if (writes && one_in(3)) {
		mix.weights[REQUEST_FLUSH] = mix.weights[REQUEST_WRITE] / 2;
		mix.longest = chance_scale(1, 4);
		mix.longest_pause = chance_scale(MILLISECOND, SECOND);
	}
	/* A burst fills the cache, and opens more regions than it may. */
	if (shape.crowded && one_in(4)) {
		mix.weights[REQUEST_FLUSH] = 0;
		mix.fua_odds = mix.requests_left = 512;
		mix.longest_pause = 2 * MICROSECOND;
	}
	mix.first = chance_below(shape.nr_spots - mix.count + 1);
	note("load: %u requests from %u users%s", mix.requests_left, users,
	     writes ? "" : ", who only read");
	for (i = 0; nr_users < users; i++) {
		if (buffer_taken[i])
			continue;
		buffer_taken[i] = true;
		nr_users++;
		sim_spawn("user", use_volume, &buffer_taken[i]);
	}
	lurker.turns_left = run_has_focus() ? 8 : 0;
	if (lurker.turns_left && !lurker.present) {
		lurker.present = true;
		sim_spawn("lurker", lurk, NULL);
	}
}

void workload_await_answers(void)
{
	unsigned int left = chance_below(mix.requests_left + 1);

	while (mix.requests_left > left)
		sim_wait(&answered, FOREVER);
}

void workload_stop(void)
{
	mix.requests_left = 0;
	lurker.turns_left = 0;
	workload_pounce();
	sim_wake(&stopping);
	while (nr_users || lurker.present)
		sim_wait(&user_left, FOREVER);
}

void workload_fill(void)
{
	u32 longest = one_in(2) ? LONGEST : chance_scale(16, LONGEST);
	u32 spot, count;

	note("load: filling the blocks in use");
	for (spot = 0; spot < shape.nr_spots; spot += count) {
		count = min(longest, room_at(spot));
		change(REQUEST_WRITE, false, block_at(spot), count, spot,
		       buffers[MAX_USERS]);
	}
}

void workload_discard(void)
{
	u32 spot;

	note("load: discarding the blocks in use");
	for (spot = 0; spot < shape.nr_spots; spot += room_at(spot))
		clear(REQUEST_DISCARD, false, spot, room_at(spot), true);
}

void workload_stream(void)
{
	u32 longest = chance_scale(4, LONGEST), count;
	u32 spot = chance_below(shape.nr_spots);
	u32 end = chance_between(spot + 1, shape.nr_spots);

	note("load: overwriting from block %llu on", block_at(spot));
	for (; spot < end; spot += count) {
		count = min(longest, room_at(spot));
		change(REQUEST_WRITE, one_in(64), block_at(spot), count, spot,
		       buffers[MAX_USERS]);
		if (one_in(4))
			sim_sleep(chance_scale(MICROSECOND, 50 * MILLISECOND));
	}
}

static bool all_may_fail(u32 spot, u32 count)
{
	while (count && read_may_fail(spot, tick()))
		spot++, count--;
	return !count;
}

/* A failed read is split, so that a lost block excuses no other. */
static void read_or_split(u32 spot, u32 count)
{
	if (read_spots(spot, count, buffers[MAX_USERS]) ||
	    all_may_fail(spot, count))
		return;
	read_or_split(spot, count / 2);
	read_or_split(spot + count / 2, count - count / 2);
}

static void read_range(u32 spot, u32 end)
{
	u32 shortest = shape.crowded || one_in(2) ? 32 : 1;
	u32 longest = chance_scale(shortest, 10 * shortest), count;

	for (; spot < end; spot += count) {
		count = min(min(longest, room_at(spot)), end - spot);
		read_or_split(spot, count);
		/* The driver takes its time over thousands of bad blocks. */
		if (count < end - spot && shape.crowded && any_slice_is_hurt())
			spot += chance_below(end - spot - count);
	}
}

void workload_read_all(void)
{
	note("load: reading the blocks in use");
	read_range(0, shape.nr_spots);
}

void workload_read_stripe(u32 stripe)
{
	note("load: reading stripe %llu", stripe_at(stripe));
	read_range(stripe * shape.geo.stripe_blocks,
		   (stripe + 1) * shape.geo.stripe_blocks);
}

void workload_write_stripe(u32 stripe)
{
	u32 count = min_t(u32, shape.geo.shape.chunk_blocks, LONGEST);
	u32 spot = stripe * shape.geo.stripe_blocks +
		   chance_below(shape.geo.stripe_blocks - count + 1);

	if (seldom_writes)
		return;
	note("load: writing to stripe %llu", stripe_at(stripe));
	change(REQUEST_WRITE, false, block_at(spot), count, spot,
	       buffers[MAX_USERS]);
	workload_flush();
}
