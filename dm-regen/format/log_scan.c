// SPDX-License-Identifier: GPL-2.0-only
#include "format/log_scan.h"

#include "format/log_reader.h"
#include "format/store.h"

struct rg_log_scan {
	struct rg_store *store;
	u64 retired;
	u64 committed;
	/* The last that a record, and not only a recovery, calls committed. */
	u64 vouched;
	/* The last that is replayed only because damage may hide a part. */
	u64 presumed;

	/* Of the present pass. Without @redo it only takes stock. */
	rg_redo_fn *redo;
	bool dropping;
	/* The last transaction so far that no header names. */
	u64 unseen;
	/* Legs that have lost a committed record with no bad sector to blame. */
	struct rg_legs rotten;
	/* Legs that have lost a header which may have named stripes of its own. */
	struct rg_legs unwitnessed;

	unsigned int nr_readers;
	struct rg_log_reader readers[];
};

/* What the logs hold of one transaction. */
struct parts {
	u64 number;
	/* The legs that it names and whose record is not whole. */
	struct rg_legs damaged;
	/* Those of them that have the header, and a bad sector behind it. */
	struct rg_legs holed;
	/* Some record is absent or wrong, with no bad sector to blame. */
	bool torn;
	/* No leg that it names has a tail to show that it is not retired. */
	bool maybe_retired;
};

#define for_each_reader(reader, scan)    \
	for ((reader) = (scan)->readers; \
	     (reader) < (scan)->readers + (scan)->nr_readers; (reader)++)

static u32 nr_extents(const struct rg_log_reader *reader)
{
	return le32_to_cpu(reader->record.nr_extents);
}

static bool names(const struct rg_disk_record *record, unsigned int leg)
{
	return le64_to_cpu(record->legs[leg / 64]) >> leg % 64 & 1;
}

static struct rg_log_reader *oldest_reader(struct rg_log_scan *scan)
{
	struct rg_log_reader *oldest = NULL, *reader;

	for_each_reader(reader, scan)
		if (reader->number &&
		    (!oldest || reader->number < oldest->number))
			oldest = reader;
	return oldest;
}

/* A log that has rotted cannot show that a write to it was cut short. */
static void note_wrong(struct rg_log_scan *scan, unsigned int leg,
		       struct parts *parts)
{
	if (parts->number <= scan->committed)
		rg_bit_set(scan->rotten.bits, leg);
	parts->torn |= !rg_bit_test(scan->rotten.bits, leg);
}

static void note_absent(struct rg_log_scan *scan, struct rg_log_reader *reader,
			struct parts *parts)
{
	if (parts->number <= reader->tail.retired)
		return;
	reader->after_gap = false;
	/* Only a retired record is ever overwritten. */
	if (reader->first && reader->overrun && !reader->hidden)
		scan->retired = max(scan->retired, parts->number);
	if (parts->number <= scan->retired)
		return;
	rg_bit_set(parts->damaged.bits, reader->leg);
	if (reader->hidden)
		reader->hidden--;
	else
		note_wrong(scan, reader->leg, parts);
}

static void note_present(struct rg_log_scan *scan, struct rg_log_reader *reader,
			 struct parts *parts)
{
	enum rg_payload payload = rg_log_check_payload(reader);

	if (payload != RG_PAYLOAD_WHOLE)
		rg_bit_set(parts->damaged.bits, reader->leg);
	if (payload == RG_PAYLOAD_UNREADABLE)
		rg_bit_set(parts->holed.bits, reader->leg);
	if (payload == RG_PAYLOAD_WRONG)
		note_wrong(scan, reader->leg, parts);
}

static void gather(struct rg_log_scan *scan, const struct rg_log_reader *holder,
		   struct parts *parts)
{
	struct rg_log_reader *reader;

	*parts = (struct parts){ .number = holder->number,
				 .maybe_retired = true };
	for_each_reader(reader, scan) {
		bool present = reader->number == parts->number;

		if (!present && !names(&holder->record, reader->leg))
			continue;
		parts->maybe_retired &= reader->tail_lost;
		if (!present)
			note_absent(scan, reader, parts);
		else if (parts->number > scan->retired)
			note_present(scan, reader, parts);
	}
}

static bool is_in_place(struct rg_log_reader *reader,
			const struct rg_log_extent *extent, u64 position)
{
	const struct rg_geometry *geo = &reader->store->geo;
	u8 *logged = reader->store->buffer, *placed = logged + RG_BLOCK_SIZE;
	u32 i;

	for (i = 0; i < extent->count; i++)
		if (!rg_log_read(reader, rg_log_block(geo, position + i),
				 logged) ||
		    !rg_log_read(reader, extent->block + i, placed) ||
		    memcmp(logged, placed, RG_BLOCK_SIZE))
			return false;
	return true;
}

static int redo_record(struct rg_log_scan *scan, struct rg_log_reader *reader,
		       struct parts *parts)
{
	u64 position = reader->position + 1;
	int result = 0;
	u32 i;

	for (i = 0; !result && i < nr_extents(reader); i++) {
		struct rg_log_extent extent =
			rg_record_extent(&reader->record, i);

		/* The region may have been freed and written around the log. */
		if (parts->maybe_retired &&
		    !is_in_place(reader, &extent, position))
			rg_log_loss_doubt(scan->store, reader->leg, &extent);
		else
			rg_log_loss_clear(scan->store, reader->leg, &extent);
		if (scan->redo)
			result = scan->redo(scan->store, reader->leg, &extent,
					    position);
		position += extent.count;
	}
	if (result != -EIO)
		return result;
	rg_bit_set(parts->damaged.bits, reader->leg);
	return 0;
}

static int redo_block(struct rg_log_scan *scan, struct rg_log_reader *reader,
		      const struct rg_log_extent *block, u64 position)
{
	struct rg_store *store = scan->store;

	if (!rg_log_read(reader, rg_log_block(&store->geo, position),
			 store->buffer))
		return -EIO;
	return scan->redo ? scan->redo(store, reader->leg, block, position) : 0;
}

/* The checksum is of no use now, but a committed record cannot be torn. */
static int redo_readable(struct rg_log_scan *scan, struct rg_log_reader *reader,
			 const struct parts *parts)
{
	u64 position = reader->position + 1;
	u32 i, left;

	for (i = 0; i < nr_extents(reader); i++) {
		struct rg_log_extent block =
			rg_record_extent(&reader->record, i);

		left = block.count;
		for (block.count = 1; left--; block.block++) {
			int result =
				redo_block(scan, reader, &block, position++);

			if (result == -EIO)
				rg_log_loss_add(scan->store, reader->leg,
						&block, &parts->damaged);
			else if (result)
				return result;
		}
	}
	return 0;
}

/* Notes what @leg has lost, as far as the header of @witness shows it. */
static void lose_record(struct rg_log_scan *scan, unsigned int leg,
			const struct rg_log_reader *witness,
			const struct parts *parts)
{
	u32 i;

	for (i = 0; i < nr_extents(witness); i++) {
		struct rg_log_extent extent =
			rg_record_extent(&witness->record, i);

		if (witness->leg == leg)
			rg_log_loss_add(scan->store, leg, &extent,
					&parts->damaged);
		else
			rg_log_loss_add_beside(scan->store, leg, &extent,
					       &parts->damaged);
	}
}

static int salvage_record(struct rg_log_scan *scan,
			  struct rg_log_reader *reader,
			  const struct parts *parts)
{
	const struct rg_log_reader *witness;

	if (rg_bit_test(parts->holed.bits, reader->leg) &&
	    parts->number <= scan->vouched)
		return redo_readable(scan, reader, parts);
	if (reader->number == parts->number) {
		lose_record(scan, reader->leg, reader, parts);
		return 0;
	}
	for_each_reader(witness, scan)
		if (witness->number == parts->number)
			lose_record(scan, reader->leg, witness, parts);
	return 0;
}

static void note_stale(struct rg_store *store,
		       const struct rg_log_reader *reader)
{
	u32 i;

	if (!rg_membership_needs_stale(&store->super.state.membership))
		return;
	for (i = 0; i < nr_extents(reader); i++) {
		u64 stripe = rg_record_extent(&reader->record, i).stripe;

		rg_map_set_stale(&store->map,
				 rg_region_of(&store->geo, stripe));
	}
}

/* Every write is logged on more legs than the volume can spare. */
static bool could_hide_a_write(struct rg_log_scan *scan,
			       const struct rg_legs *legs)
{
	return !rg_legs_empty(legs) &&
	       !rg_store_survives_without(scan->store, legs);
}

/*
 * A write to a linear code is logged on just more legs than the volume can spare.
 * If as many have lost their headers, no header that is left need name it.
 */
static void check_witnesses(struct rg_log_scan *scan, const struct parts *parts)
{
	const struct rg_log_reader *reader;
	struct rg_legs headless = {};
	unsigned int leg;

	for_each_reader(reader, scan)
		if (reader->number != parts->number &&
		    rg_bit_test(parts->damaged.bits, reader->leg))
			rg_bit_set(headless.bits, reader->leg);
	if (!scan->store->code->linear || !could_hide_a_write(scan, &headless))
		return;
	rg_for_each_leg(leg, &headless)
		rg_bit_set(scan->unwitnessed.bits, leg);
}

/* The whole records go first, so that they clear no loss of this transaction. */
static int replay(struct rg_log_scan *scan, struct parts *parts)
{
	struct rg_log_reader *reader;
	int result = 0;

	for_each_reader(reader, scan) {
		if (reader->number != parts->number)
			continue;
		if (scan->redo)
			note_stale(scan->store, reader);
		if (!result && !rg_bit_test(parts->damaged.bits, reader->leg))
			result = redo_record(scan, reader, parts);
	}
	for_each_reader(reader, scan)
		if (!result && rg_bit_test(parts->damaged.bits, reader->leg))
			result = salvage_record(scan, reader, parts);
	check_witnesses(scan, parts);
	return result;
}

static bool must_replay(struct rg_log_scan *scan, const struct parts *parts)
{
	if (parts->number <= scan->retired)
		return false;
	if (parts->number <= scan->committed)
		return true;
	scan->dropping |= parts->torn;
	if (!scan->dropping && !rg_legs_empty(&parts->damaged))
		scan->presumed = parts->number;
	return !scan->dropping;
}

static bool is_owed(const struct rg_log_scan *scan, u64 number)
{
	return number > scan->retired && number <= scan->committed;
}

/*
 * A gap that no other leg has accounted for held a record known to no one. That
 * is harmless only if it can be of a transaction that was still in flight.
 */
static void check_gap(struct rg_log_scan *scan,
		      const struct rg_log_reader *reader)
{
	if (reader->after_gap && !(reader->first && reader->overrun) &&
	    (is_owed(scan, reader->number - 1) || is_owed(scan, scan->unseen)))
		rg_bit_set(scan->store->log_loss.untraced.bits, reader->leg);
}

/*
 * No header names transaction @number. It was empty or cut short, unless bad
 * sectors hide all its records. Nothing need vouch for it before it goes in place.
 */
static void check_unseen(struct rg_log_scan *scan, u64 number)
{
	struct rg_log_loss *loss = &scan->store->log_loss;
	const struct rg_log_reader *reader;
	struct rg_legs hiding = {};
	unsigned int leg;

	for_each_reader(reader, scan)
		if (reader->hidden && !(reader->first && reader->overrun))
			rg_bit_set(hiding.bits, reader->leg);
	if (!could_hide_a_write(scan, &hiding))
		return;
	loss->may_be_hidden = true;
	if (number <= scan->committed)
		rg_for_each_leg(leg, &hiding)
			rg_bit_set(loss->untraced.bits, leg);
}

static void review_gaps(struct rg_log_scan *scan)
{
	struct rg_legs *untraced = &scan->store->log_loss.untraced;
	struct rg_legs unsure = *untraced;
	struct rg_log_reader *reader;

	for_each_reader(reader, scan)
		if (reader->hidden)
			rg_bit_set(unsure.bits, reader->leg);
	if (could_hide_a_write(scan, &unsure))
		scan->store->log_loss.may_be_hidden = true;
	else
		memset(untraced, 0, sizeof(*untraced));
}

static void advance(struct rg_log_scan *scan, u64 number)
{
	struct rg_log_reader *reader;

	for_each_reader(reader, scan) {
		if (reader->number != number)
			continue;
		check_gap(scan, reader);
		rg_log_next(reader);
	}
}

static int run_pass(struct rg_log_scan *scan, rg_redo_fn *redo,
		    int (*done)(struct rg_store *store))
{
	struct rg_log_loss *loss = &scan->store->log_loss;
	struct rg_log_reader *reader;
	struct parts parts = {};
	unsigned int leg;
	int result = 0;

	memset(loss, 0, sizeof(*loss));
	scan->redo = redo;
	scan->dropping = false;
	scan->unseen = 0;
	memset(&scan->rotten, 0, sizeof(scan->rotten));
	memset(&scan->unwitnessed, 0, sizeof(scan->unwitnessed));
	for_each_reader(reader, scan)
		rg_log_rewind(reader);
	while (!result && (reader = oldest_reader(scan))) {
		u64 expected = max(parts.number, scan->retired) + 1;

		if (expected < reader->number) {
			check_unseen(scan, expected);
			scan->unseen = reader->number - 1;
		}
		gather(scan, reader, &parts);
		if (must_replay(scan, &parts)) {
			result = replay(scan, &parts);
			if (!result && done)
				result = done(scan->store);
		}
		advance(scan, parts.number);
	}
	review_gaps(scan);
	rg_for_each_leg(leg, &scan->unwitnessed)
		rg_bit_set(loss->untraced.bits, leg);
	rg_log_loss_settle(scan->store);
	for_each_reader(reader, scan)
		if (reader->gave_up)
			rg_bit_set(loss->hopeless.bits, reader->leg);
	return result;
}

static void survey(struct rg_log_scan *scan, struct rg_log_reader *reader)
{
	scan->retired = max(scan->retired, reader->tail.retired);
	scan->committed = max(scan->committed, reader->tail.committed);
	for (rg_log_rewind(reader); reader->number; rg_log_next(reader))
		scan->vouched = max_t(u64, scan->vouched,
				      le64_to_cpu(reader->record.committed));
	scan->committed = max(scan->committed, scan->vouched);
}

struct rg_log_scan *rg_log_scan_create(struct rg_store *store, bool patient)
{
	struct rg_log_loss *loss = &store->log_loss;
	struct rg_log_reader *reader;
	struct rg_log_scan *scan;
	struct rg_legs live;
	unsigned int leg;
	u64 retired;

	scan = rg_zalloc(sizeof(*scan) +
			 (store->geo.shape.legs + 1) * sizeof(*reader));
	if (!scan)
		return NULL;
	scan->store = store;
	rg_membership_live(&store->super.state.membership, &live);
	rg_for_each_leg(leg, &live) {
		reader = &scan->readers[scan->nr_readers++];
		rg_log_open(reader, store, leg, patient);
		survey(scan, reader);
	}
	/* Where tails are lost, a pass may find that more is retired. */
	do {
		retired = scan->retired;
		run_pass(scan, NULL, NULL);
	} while (scan->retired != retired);

	/* Such a code cannot be mended block by block, but a leg can catch up. */
	if (!patient && !store->code->linear)
		rg_for_each_leg(leg, &loss->legs)
			rg_bit_set(loss->hopeless.bits, leg);
	return scan;
}

void rg_log_scan_destroy(struct rg_log_scan *scan)
{
	rg_free(scan);
}

/* Otherwise a bad sector that came back would show the transaction as torn. */
int rg_log_scan_commit(struct rg_log_scan *scan)
{
	struct rg_log_reader *reader;

	if (scan->presumed <= scan->committed)
		return 0;
	for_each_reader(reader, scan) {
		struct rg_log_tail tail = reader->tail;

		if (reader->overrun) {
			rg_log_rewind(reader);
			tail.mark.position = reader->position;
		}
		tail.retired = scan->retired;
		tail.committed = scan->presumed;
		rg_tail_store(scan->store, reader->leg, &tail);
	}
	return rg_store_wait(scan->store, NULL);
}

int rg_log_scan_replay(struct rg_log_scan *scan, rg_redo_fn *redo,
		       int (*done)(struct rg_store *store))
{
	struct rg_store *store = scan->store;
	int result = run_pass(scan, redo, done);

	if (result || rg_legs_empty(&store->log_loss.hopeless))
		return result;
	store->failed = store->log_loss.hopeless;
	return -EAGAIN;
}
