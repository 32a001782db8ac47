// SPDX-License-Identifier: GPL-2.0-only
#include "driver/reshape/gate.h"

void rg_gate_init(struct rg_gate *gate, struct rg_datapath *source,
		  struct rg_datapath *target, wait_queue_head_t *copier)
{
	gate->source = source;
	gate->target = target;
	gate->copier = copier;
	spin_lock_init(&gate->lock);
	init_waitqueue_head(&gate->changed);
}

static u32 *count_in(struct rg_gate *gate, enum rg_gate_kind kind)
{
	u32 *count = &gate->in_flight[kind][gate->turn[kind]];

	++*count;
	return count;
}

static bool is_frozen(const struct rg_gate *gate, const struct bio *bio)
{
	u64 first = rg_bio_block(bio);

	return bio_op(bio) != REQ_OP_READ && first >= gate->cursor &&
	       first < gate->frozen.end &&
	       first + rg_bio_blocks(bio) > gate->frozen.start;
}

static bool has_thawed(struct rg_gate *gate, const struct bio *bio)
{
	bool thawed;

	spin_lock_irq(&gate->lock);
	thawed = !is_frozen(gate, bio);
	spin_unlock_irq(&gate->lock);
	return thawed;
}

/*
 * While the target is failed, nobody knows which cursor its recovery will find.
 * No bio may go anywhere then.
 */
struct rg_datapath *rg_gate_enter(struct rg_gate *gate, struct bio *bio,
				  u32 **count)
{
	u64 first = rg_bio_block(bio), cursor;
	bool running;

	spin_lock_irq(&gate->lock);
	while (is_frozen(gate, bio)) {
		WRITE_ONCE(gate->nr_waiting, gate->nr_waiting + 1);
		spin_unlock_irq(&gate->lock);
		wake_up_all(gate->copier);
		wait_event_idle(gate->changed, has_thawed(gate, bio));
		spin_lock_irq(&gate->lock);
		WRITE_ONCE(gate->nr_waiting, gate->nr_waiting - 1);
	}
	running = rg_running(gate->target->array);
	cursor = gate->cursor;
	if (running && first >= cursor)
		*count = count_in(gate, bio_op(bio) == REQ_OP_READ ?
						RG_GATE_OTHERS :
						RG_GATE_CHANGES);
	spin_unlock_irq(&gate->lock);

	if (!running)
		return NULL;
	if (first >= cursor)
		return gate->source;
	if (cursor - first < rg_bio_blocks(bio))
		dm_accept_partial_bio(bio, (cursor - first) * RG_BLOCK_SECTORS);
	return gate->target;
}

struct rg_datapath *rg_gate_enter_flush(struct rg_gate *gate, u32 **count)
{
	spin_lock_irq(&gate->lock);
	if (gate->cursor != U64_MAX)
		*count = count_in(gate, RG_GATE_OTHERS);
	spin_unlock_irq(&gate->lock);
	return *count ? gate->source : NULL;
}

void rg_gate_leave(struct rg_gate *gate, u32 *count)
{
	unsigned long flags;

	spin_lock_irqsave(&gate->lock, flags);
	WRITE_ONCE(*count, *count - 1);
	if (!*count)
		wake_up_all(&gate->changed);
	spin_unlock_irqrestore(&gate->lock, flags);
}

u64 rg_gate_cursor(struct rg_gate *gate)
{
	unsigned long flags;
	u64 cursor;

	spin_lock_irqsave(&gate->lock, flags);
	cursor = gate->cursor;
	spin_unlock_irqrestore(&gate->lock, flags);
	return cursor;
}

void rg_gate_follow(struct rg_gate *gate, const struct rg_reshape_state *state)
{
	spin_lock_irq(&gate->lock);
	gate->cursor = state->size ? state->cursor : U64_MAX;
	spin_unlock_irq(&gate->lock);
}

static void await_turn(struct rg_gate *gate, enum rg_gate_kind kind)
{
	u32 *count;

	spin_lock_irq(&gate->lock);
	count = &gate->in_flight[kind][gate->turn[kind]];
	gate->turn[kind] = !gate->turn[kind];
	spin_unlock_irq(&gate->lock);
	/* Pairs with the lock in rg_gate_leave(). */
	wait_event_idle(gate->changed, !smp_load_acquire(count));
}

void rg_gate_freeze(struct rg_gate *gate, struct rg_span blocks)
{
	spin_lock_irq(&gate->lock);
	gate->frozen = blocks;
	spin_unlock_irq(&gate->lock);
	await_turn(gate, RG_GATE_CHANGES);
}

void rg_gate_thaw(struct rg_gate *gate)
{
	spin_lock_irq(&gate->lock);
	gate->frozen = (struct rg_span){};
	spin_unlock_irq(&gate->lock);
	wake_up_all(&gate->changed);
}

void rg_gate_drain(struct rg_gate *gate)
{
	await_turn(gate, RG_GATE_CHANGES);
	await_turn(gate, RG_GATE_OTHERS);
}
