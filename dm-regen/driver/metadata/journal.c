// SPDX-License-Identifier: GPL-2.0-only
#include "driver/metadata/commit.h"

#define RECORD_WRITE (REQ_OP_WRITE | REQ_SYNC | REQ_FUA)

void rg_journal_init(struct rg_journal *journal)
{
	spin_lock_init(&journal->lock);
	init_waitqueue_head(&journal->wait);
	INIT_LIST_HEAD(&journal->tickets);
}

void rg_journal_reset(struct rg_journal *journal)
{
	spin_lock(&journal->lock);
	memset(&journal->head, 0, sizeof(journal->head));
	memset(&journal->tail, 0, sizeof(journal->tail));
	journal->half_full = false;
	journal->aborted_from = 0;
	spin_unlock(&journal->lock);
}

u32 rg_journal_limit(const struct rg_metadata *meta)
{
	const struct rg_geometry *geo = meta->geo;

	if (geo->shape.consistency != RG_JOURNAL)
		return U32_MAX;
	return max(geo->extents.log_blocks / 4,
		   meta->code->linear ? 0 : geo->column_blocks);
}

static struct rg_ticket *oldest_ticket(struct rg_journal *journal)
{
	return list_first_entry_or_null(&journal->tickets, struct rg_ticket,
					link);
}

/* All transactions up to the result are durable in the log. */
static u64 committed(struct rg_journal *journal)
{
	struct rg_ticket *ticket;

	list_for_each_entry(ticket, &journal->tickets, link)
		if (!ticket->logged)
			return ticket->transaction.number - 1;
	return journal->last_number;
}

/* All transactions up to the result are written in place. */
static u64 applied(struct rg_journal *journal)
{
	struct rg_ticket *oldest = oldest_ticket(journal);

	return oldest ? oldest->transaction.number - 1 : journal->last_number;
}

static bool reached(struct rg_metadata *meta,
		    u64 (*stage)(struct rg_journal *journal), u64 number)
{
	bool result;

	spin_lock(&meta->journal.lock);
	result = stage(&meta->journal) >= number;
	spin_unlock(&meta->journal.lock);
	return result;
}

void rg_journal_wait(struct rg_metadata *meta)
{
	u64 number;

	spin_lock(&meta->journal.lock);
	number = meta->journal.last_number;
	spin_unlock(&meta->journal.lock);
	wait_event_idle(meta->journal.wait, reached(meta, applied, number));
}

static void measure(struct rg_metadata *meta, struct rg_ticket *ticket,
		    const struct rg_legs *live)
{
	const struct rg_run *run;
	unsigned int leg;

	memset(&ticket->transaction.legs, 0, sizeof(ticket->transaction.legs));
	if (meta->geo->shape.consistency != RG_JOURNAL)
		return;
	rg_for_each_leg(leg, &ticket->runs->legs) {
		u32 blocks = 0;

		rg_for_each_run(run, ticket->runs, leg)
			blocks += run->guarded ? run->count : 0;
		ticket->blocks[leg] = 1 + blocks;
		if (blocks && rg_bit_test(live->bits, leg))
			rg_bit_set(ticket->transaction.legs.bits, leg);
	}
}

static bool fits(struct rg_metadata *meta, const struct rg_ticket *ticket,
		 const struct rg_log_positions *tail, u32 room)
{
	unsigned int leg;

	rg_for_each_leg(leg, &ticket->transaction.legs)
		if (meta->journal.head.leg[leg] + ticket->blocks[leg] >
		    tail->leg[leg] + room)
			return false;
	return true;
}

static void take_space(struct rg_metadata *meta, struct rg_ticket *ticket)
{
	struct rg_journal *journal = &meta->journal;
	unsigned int leg;

	if (!fits(meta, ticket, &journal->tail,
		  meta->geo->extents.log_blocks / 2))
		journal->half_full = true;
	ticket->start = journal->head;
	ticket->transaction.committed = committed(journal);
	ticket->transaction.number = ++journal->last_number;
	ticket->logged = rg_legs_empty(&ticket->transaction.legs);
	rg_for_each_leg(leg, &ticket->transaction.legs)
		journal->head.leg[leg] += ticket->blocks[leg];
	list_add_tail(&ticket->link, &journal->tickets);
}

static int begin(struct rg_metadata *meta, struct rg_ticket *ticket)
{
	u32 room = meta->geo->extents.log_blocks;
	struct rg_journal *journal = &meta->journal;
	int result = 0;

	spin_lock(&meta->journal.lock);
	while (!result && (journal->aborted_from ||
			   !fits(meta, ticket, &journal->tail, room))) {
		u64 number = applied(journal) + 1,
		    aborted = journal->aborted_from;
		struct rg_ticket *oldest = oldest_ticket(journal);
		bool blocked = oldest &&
			       !fits(meta, ticket, &oldest->start, room);

		spin_unlock(&meta->journal.lock);
		if (aborted)
			result = rg_checkpoint(meta);
		else if (blocked)
			wait_event_idle(journal->wait,
					reached(meta, applied, number));
		else
			result = rg_sync(meta, RG_SYNC_RETIRE);
		spin_lock(&meta->journal.lock);
		if (!result && journal->aborted_from == aborted)
			journal->aborted_from = 0;
	}
	/* Tickets that a failure has dropped would pass for committed. */
	if (!rg_running(meta->array))
		result = -EIO;
	if (!result)
		take_space(meta, ticket);
	spin_unlock(&meta->journal.lock);
	return result;
}

static void end(struct rg_metadata *meta, struct rg_ticket *ticket)
{
	spin_lock(&meta->journal.lock);
	list_del(&ticket->link);
	spin_unlock(&meta->journal.lock);
	wake_up_all(&meta->journal.wait);
	if (READ_ONCE(meta->journal.half_full))
		meta->log_filling(meta);
}

static struct rg_log_mark mark_for(struct rg_metadata *meta, unsigned int leg,
				   u64 position)
{
	return (struct rg_log_mark){
		.log_epoch = meta->array->state.log_epoch,
		.leg_id = meta->array->state.membership.members[leg].id,
		.position = position,
	};
}

static void append(struct rg_metadata *meta, struct rg_ticket *ticket,
		   unsigned int leg, u64 *position, const u8 *data, u32 count)
{
	const struct rg_geometry *geo = meta->geo;
	u64 end = ticket->start.leg[leg] + ticket->blocks[leg];

	while (count) {
		u64 block = rg_log_block(geo, *position);
		u32 part = min_t(u64, count, geo->extents.data_start - block);

		*position += part;
		rg_io_add(ticket->io, RECORD_WRITE, leg, block, data, part,
			  end - *position);
		data += rg_bytes(part);
		count -= part;
	}
}

static void start_record(struct rg_metadata *meta, struct rg_ticket *ticket,
			 unsigned int leg, struct rg_disk_record *record)
{
	u64 position = ticket->start.leg[leg];
	struct rg_log_mark mark = mark_for(meta, leg, position);
	const struct rg_run *run;
	u32 crc = RG_CRC_SEED;

	rg_record_begin(record);
	rg_for_each_run(run, ticket->runs, leg) {
		struct rg_log_extent extent = { run->stripe, run->block,
						run->count };

		if (!run->guarded)
			continue;
		rg_record_add(record, &extent);
		crc = rg_crc32c(crc, run->data, rg_bytes(run->count));
	}
	rg_record_seal(record, &mark, &ticket->transaction, crc);

	append(meta, ticket, leg, &position, (u8 *)record, 1);
	rg_for_each_run(run, ticket->runs, leg)
		if (run->guarded)
			append(meta, ticket, leg, &position, run->data,
			       run->count);
}

/* Waits for the ticket's writes, and fails the legs that erred. */
static int await_writes(struct rg_ticket *ticket)
{
	return rg_io_wait(ticket->io) ? 0 : rg_blame_writes(ticket->io);
}

static int write_records(struct rg_metadata *meta, struct rg_ticket *ticket)
{
	struct rg_disk_record *record = ticket->headers;
	struct rg_journal *journal = &meta->journal;
	u64 number = ticket->transaction.number;
	unsigned int leg;
	int result;

	if (ticket->logged)
		return 0;
	rg_for_each_leg(leg, &ticket->transaction.legs)
		start_record(meta, ticket, leg, record++);
	result = await_writes(ticket) ?: rg_commit_supers(meta);
	spin_lock(&meta->journal.lock);
	ticket->logged = !result;
	if (result &&
	    (!journal->aborted_from || number < journal->aborted_from))
		journal->aborted_from = number;
	spin_unlock(&meta->journal.lock);
	if (result)
		return result;
	wake_up_all(&journal->wait);
	wait_event_idle(journal->wait, reached(meta, committed, number));

	/* Recovery would stop at the gap, and not redo us. */
	spin_lock(&meta->journal.lock);
	if (journal->aborted_from && journal->aborted_from < number)
		result = rg_running(meta->array) ? -ENOSPC : -EIO;
	spin_unlock(&meta->journal.lock);
	return result;
}

static int write_intent(struct rg_metadata *meta, struct rg_ticket *ticket)
{
	int result;

	if (!rg_regions_intend(meta, ticket->runs))
		return 0;
	result = rg_save_map(meta);
	if (!result)
		rg_regions_arm(meta, ticket->runs);
	return result;
}

/*
 * Unguarded runs can be tried again later. Guarded ones lie on blocks that were
 * written before, and so have their space unless a snapshot shares it.
 */
static int finish_guarded(struct rg_metadata *meta, struct rg_ticket *ticket)
{
	const struct rg_run *run;
	struct rg_legs live;
	unsigned int leg;
	int result;

	rg_live_legs(meta->array, &live);
	rg_for_each_leg(leg, &ticket->runs->legs)
		rg_for_each_run(run, ticket->runs, leg)
			if (run->guarded && rg_bit_test(live.bits, leg))
				rg_io_add(ticket->io, REQ_OP_WRITE | REQ_SYNC,
					  leg, run->block, run->data,
					  run->count, 0);
	result = await_writes(ticket);
	if (result == -ENOSPC)
		return rg_break_for_space(meta->array);
	return result ?: -ENOSPC;
}

static int write_in_place(struct rg_metadata *meta, struct rg_ticket *ticket)
{
	struct rg_legs live;
	int result;

	/* A leg is skipped only once the superblocks say that it is away. */
	rg_live_legs(meta->array, &live);
	result = rg_commit_supers(meta);
	if (result)
		return result;
	rg_runs_start(ticket->runs, ticket->io, REQ_OP_WRITE | REQ_SYNC, &live);
	result = await_writes(ticket);
	if (result == -ENOSPC)
		result = finish_guarded(meta, ticket);
	if (rg_checksums_note_writes(meta, ticket->runs, !result))
		result = -EIO;
	rg_regions_note_writes(meta, ticket->runs);
	return result;
}

int rg_journal_write(struct rg_metadata *meta, struct rg_ticket *ticket)
{
	bool logged = meta->geo->shape.consistency == RG_JOURNAL;
	struct rg_legs live;
	int result;

	if (!ticket->runs->count)
		return 0;
	rg_live_legs(meta->array, &live);
	measure(meta, ticket, &live);
	rg_checksums_prefetch_runs(meta, ticket->runs);
	result = rg_activate(meta) ?: begin(meta, ticket);
	if (!result) {
		const char *name = meta->array->name;
		u64 number = ticket->transaction.number;

		trace_regen_transaction_begin(name, number, 0);
		result = logged ? write_records(meta, ticket) :
				  write_intent(meta, ticket);
		trace_regen_transaction_guarded(name, number, result);
		result = result ?: write_in_place(meta, ticket);
		trace_regen_transaction_end(name, number, result);
		end(meta, ticket);
	}
	rg_runs_clear(ticket->runs);
	return rg_commit_supers(meta) ?: result;
}

bool rg_journal_pick_tail(struct rg_metadata *meta)
{
	struct rg_journal *journal = &meta->journal;
	struct rg_ticket *oldest;
	bool moves;

	spin_lock(&meta->journal.lock);
	oldest = oldest_ticket(journal);
	journal->next_tail = oldest ? oldest->start : journal->head;
	journal->next_retired = applied(journal);
	journal->half_full = false;
	moves = memcmp(&journal->next_tail, &journal->tail,
		       sizeof(journal->tail));
	spin_unlock(&meta->journal.lock);
	return moves;
}

int rg_journal_move_tail(struct rg_metadata *meta)
{
	struct rg_journal *journal = &meta->journal;
	struct rg_legs live;
	unsigned int leg;
	int result;

	rg_live_legs(meta->array, &live);
	rg_for_each_leg(leg, &live) {
		struct rg_log_mark mark =
			mark_for(meta, leg, journal->next_tail.leg[leg]);

		if (mark.position != journal->tail.leg[leg])
			rg_tail_write(meta->store, leg, &mark,
				      journal->next_retired);
	}
	/* A leg that misses its tail must be out before the ring is reused. */
	result = rg_await_metadata(meta, NULL);
	trace_regen_transaction_retire(meta->array->name, journal->next_retired,
				       result);
	if (result)
		return result;
	spin_lock(&meta->journal.lock);
	journal->tail = journal->next_tail;
	spin_unlock(&meta->journal.lock);
	return 0;
}
