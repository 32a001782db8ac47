// SPDX-License-Identifier: GPL-2.0-only
#include "driver/metadata/commit.h"
#include "driver/stripe/worker.h"

#define RECORD_WRITE (REQ_OP_WRITE | REQ_SYNC | REQ_FUA)

void rg_journal_init(struct rg_journal *journal)
{
	init_waitqueue_head(&journal->wait);
	INIT_LIST_HEAD(&journal->tickets);
}

void rg_journal_reset(struct rg_journal *journal)
{
	memset(&journal->head, 0, sizeof(journal->head));
	memset(&journal->tail, 0, sizeof(journal->tail));
	journal->half_full = false;
	journal->aborted_from = 0;
}

u32 rg_journal_limit(const struct rg_volume *volume)
{
	const struct rg_geometry *geo = volume->geo;

	if (geo->shape.consistency != RG_JOURNAL)
		return U32_MAX;
	return max(geo->extents.log_blocks / 4,
		   volume->code->linear ? 0 : geo->column_blocks);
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

static bool reached(struct rg_volume *volume,
		    u64 (*stage)(struct rg_journal *journal), u64 number)
{
	bool result;

	spin_lock(&volume->lock);
	result = stage(&volume->journal) >= number;
	spin_unlock(&volume->lock);
	return result;
}

void rg_journal_wait(struct rg_volume *volume)
{
	u64 number;

	spin_lock(&volume->lock);
	number = volume->journal.last_number;
	spin_unlock(&volume->lock);
	wait_event_idle(volume->journal.wait, reached(volume, applied, number));
}

static void measure(struct rg_worker *worker, const struct rg_legs *live)
{
	struct rg_ticket *ticket = &worker->ticket;
	const struct rg_run *run;
	unsigned int leg;

	memset(&ticket->transaction.legs, 0, sizeof(ticket->transaction.legs));
	if (worker->volume->geo->shape.consistency != RG_JOURNAL)
		return;
	rg_for_each_leg(leg, &worker->runs.legs) {
		u32 blocks = 0;

		rg_for_each_run(run, &worker->runs, leg)
			blocks += run->guarded ? run->count : 0;
		ticket->blocks[leg] = 1 + blocks;
		if (blocks && rg_bit_test(live->bits, leg))
			rg_bit_set(ticket->transaction.legs.bits, leg);
	}
}

static bool fits(struct rg_volume *volume, const struct rg_ticket *ticket,
		 const struct rg_log_positions *tail, u32 room)
{
	unsigned int leg;

	rg_for_each_leg(leg, &ticket->transaction.legs)
		if (volume->journal.head.leg[leg] + ticket->blocks[leg] >
		    tail->leg[leg] + room)
			return false;
	return true;
}

static void take_space(struct rg_volume *volume, struct rg_ticket *ticket)
{
	struct rg_journal *journal = &volume->journal;
	unsigned int leg;

	if (!fits(volume, ticket, &journal->tail,
		  volume->geo->extents.log_blocks / 2))
		journal->half_full = true;
	ticket->start = journal->head;
	ticket->transaction.committed = committed(journal);
	ticket->transaction.number = ++journal->last_number;
	ticket->logged = rg_legs_empty(&ticket->transaction.legs);
	rg_for_each_leg(leg, &ticket->transaction.legs)
		journal->head.leg[leg] += ticket->blocks[leg];
	list_add_tail(&ticket->link, &journal->tickets);
}

static int begin(struct rg_volume *volume, struct rg_ticket *ticket)
{
	u32 room = volume->geo->extents.log_blocks;
	struct rg_journal *journal = &volume->journal;
	int result = 0;

	spin_lock(&volume->lock);
	while (!result && (journal->aborted_from ||
			   !fits(volume, ticket, &journal->tail, room))) {
		u64 number = applied(journal) + 1,
		    aborted = journal->aborted_from;
		struct rg_ticket *oldest = oldest_ticket(journal);
		bool blocked = oldest &&
			       !fits(volume, ticket, &oldest->start, room);

		spin_unlock(&volume->lock);
		if (aborted)
			result = rg_checkpoint(volume);
		else if (blocked)
			wait_event_idle(journal->wait,
					reached(volume, applied, number));
		else
			result = rg_sync(volume, RG_SYNC_RETIRE);
		spin_lock(&volume->lock);
		if (!result && journal->aborted_from == aborted)
			journal->aborted_from = 0;
	}
	/* Tickets that a failure has dropped would pass for committed. */
	if (volume->mode != RG_RUNNING)
		result = -EIO;
	if (!result)
		take_space(volume, ticket);
	spin_unlock(&volume->lock);
	return result;
}

static void end(struct rg_volume *volume, struct rg_ticket *ticket)
{
	spin_lock(&volume->lock);
	list_del(&ticket->link);
	spin_unlock(&volume->lock);
	wake_up_all(&volume->journal.wait);
	if (READ_ONCE(volume->journal.half_full))
		rg_flusher_kick(volume);
}

static struct rg_log_mark mark_for(struct rg_volume *volume, unsigned int leg,
				   u64 position)
{
	return (struct rg_log_mark){
		.log_epoch = volume->state.log_epoch,
		.leg_id = volume->state.roster.members[leg].id,
		.position = position,
	};
}

static void append(struct rg_worker *worker, unsigned int leg, u64 *position,
		   const u8 *data, u32 count)
{
	const struct rg_geometry *geo = worker->volume->geo;
	const struct rg_ticket *ticket = &worker->ticket;
	u64 end = ticket->start.leg[leg] + ticket->blocks[leg];

	while (count) {
		u64 block = rg_log_block(geo, *position);
		u32 part = min_t(u64, count, geo->extents.data_start - block);

		*position += part;
		rg_io_add(&worker->io, RECORD_WRITE, leg, block, data, part,
			  end - *position);
		data += rg_bytes(part);
		count -= part;
	}
}

static void start_record(struct rg_worker *worker, unsigned int leg,
			 struct rg_disk_record *record)
{
	u64 position = worker->ticket.start.leg[leg];
	struct rg_log_mark mark = mark_for(worker->volume, leg, position);
	const struct rg_run *run;
	u32 crc = RG_CRC_SEED;

	rg_record_begin(record);
	rg_for_each_run(run, &worker->runs, leg) {
		struct rg_log_extent extent = { run->stripe, run->block,
						run->count };

		if (!run->guarded)
			continue;
		rg_record_add(record, &extent);
		crc = rg_crc32c(crc, run->data, rg_bytes(run->count));
	}
	rg_record_seal(record, &mark, &worker->ticket.transaction, crc);

	append(worker, leg, &position, (u8 *)record, 1);
	rg_for_each_run(run, &worker->runs, leg)
		if (run->guarded)
			append(worker, leg, &position, run->data, run->count);
}

/* Waits for the worker's writes, and fails the legs that erred. */
static int await_writes(struct rg_worker *worker)
{
	return rg_io_wait(&worker->io) ? 0 : rg_blame_writes(&worker->io);
}

static int write_records(struct rg_worker *worker)
{
	struct rg_disk_record *record = rg_worker_headers(worker);
	struct rg_ticket *ticket = &worker->ticket;
	struct rg_volume *volume = worker->volume;
	struct rg_journal *journal = &volume->journal;
	u64 number = ticket->transaction.number;
	unsigned int leg;
	int result;

	if (ticket->logged)
		return 0;
	rg_for_each_leg(leg, &ticket->transaction.legs)
		start_record(worker, leg, record++);
	result = await_writes(worker) ?: rg_commit_supers(volume);
	spin_lock(&volume->lock);
	ticket->logged = !result;
	if (result &&
	    (!journal->aborted_from || number < journal->aborted_from))
		journal->aborted_from = number;
	spin_unlock(&volume->lock);
	if (result)
		return result;
	wake_up_all(&journal->wait);
	wait_event_idle(journal->wait, reached(volume, committed, number));

	/* Recovery would stop at the gap, and not redo us. */
	spin_lock(&volume->lock);
	if (journal->aborted_from && journal->aborted_from < number)
		result = volume->mode == RG_RUNNING ? -ENOSPC : -EIO;
	spin_unlock(&volume->lock);
	return result;
}

static int write_intent(struct rg_worker *worker)
{
	struct rg_volume *volume = worker->volume;
	int result;

	if (!rg_regions_intend(volume, &worker->runs))
		return 0;
	result = rg_save_map(volume);
	if (!result)
		rg_regions_arm(volume, &worker->runs);
	return result;
}

/*
 * Unguarded runs can be tried again later. Guarded ones lie on blocks that were
 * written before, and so have their space unless a snapshot shares it.
 */
static int finish_guarded(struct rg_worker *worker)
{
	const struct rg_run *run;
	struct rg_legs live;
	unsigned int leg;
	int result;

	rg_live_legs(worker->volume, &live);
	rg_for_each_leg(leg, &worker->runs.legs)
		rg_for_each_run(run, &worker->runs, leg)
			if (run->guarded && rg_bit_test(live.bits, leg))
				rg_io_add(&worker->io, REQ_OP_WRITE | REQ_SYNC,
					  leg, run->block, run->data,
					  run->count, 0);
	result = await_writes(worker);
	if (result == -ENOSPC)
		return rg_break_for_space(worker->volume);
	return result ?: -ENOSPC;
}

static int write_in_place(struct rg_worker *worker)
{
	struct rg_volume *volume = worker->volume;
	struct rg_legs live;
	int result;

	/* A leg is skipped only once the superblocks say that it is away. */
	rg_live_legs(volume, &live);
	result = rg_commit_supers(volume);
	if (result)
		return result;
	rg_runs_start(&worker->runs, &worker->io, REQ_OP_WRITE | REQ_SYNC,
		      &live);
	result = await_writes(worker);
	if (result == -ENOSPC)
		result = finish_guarded(worker);
	rg_regions_note_writes(volume, &worker->runs);
	return result;
}

int rg_journal_write(struct rg_worker *worker)
{
	struct rg_volume *volume = worker->volume;
	bool logged = volume->geo->shape.consistency == RG_JOURNAL;
	struct rg_legs live;
	int result;

	if (!worker->runs.count)
		return 0;
	rg_live_legs(volume, &live);
	measure(worker, &live);
	result = rg_activate(volume) ?: begin(volume, &worker->ticket);
	if (!result) {
		result = logged ? write_records(worker) : write_intent(worker);
		result = result ?: write_in_place(worker);
		end(volume, &worker->ticket);
	}
	rg_runs_clear(&worker->runs);
	return rg_commit_supers(volume) ?: result;
}

bool rg_journal_pick_tail(struct rg_volume *volume)
{
	struct rg_journal *journal = &volume->journal;
	struct rg_ticket *oldest;
	bool moves;

	spin_lock(&volume->lock);
	oldest = oldest_ticket(journal);
	journal->next_tail = oldest ? oldest->start : journal->head;
	journal->next_retired = applied(journal);
	journal->half_full = false;
	moves = memcmp(&journal->next_tail, &journal->tail,
		       sizeof(journal->tail));
	spin_unlock(&volume->lock);
	return moves;
}

int rg_journal_move_tail(struct rg_volume *volume)
{
	struct rg_journal *journal = &volume->journal;
	struct rg_legs live;
	unsigned int leg;
	int result;

	rg_live_legs(volume, &live);
	rg_for_each_leg(leg, &live) {
		struct rg_log_mark mark =
			mark_for(volume, leg, journal->next_tail.leg[leg]);

		if (mark.position != journal->tail.leg[leg])
			rg_tail_write(volume->store, leg, &mark,
				      journal->next_retired);
	}
	/* A leg that misses its tail must be out before the ring is reused. */
	result = rg_await_metadata(volume, NULL);
	if (result)
		return result;
	spin_lock(&volume->lock);
	journal->tail = journal->next_tail;
	spin_unlock(&volume->lock);
	return 0;
}
