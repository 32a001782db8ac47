// SPDX-License-Identifier: GPL-2.0-only
#include "driver/data/cache_shards.h"

/* The share of the stripes that may be gathering. */
#define GATHERING_FRACTION 8
/* A stream comes back to its last stripe before this many others are opened. */
#define STREAM_AGE 12

#define QUIET_JIFFIES (HZ / 2)
#define OLDEST_JIFFIES (5 * HZ)

/* Slots on their way back to the cache. */
struct refund {
	struct rg_slot_set block_set;
	struct rg_slot_set stripe_set;
	u32 blocks;
	u32 stripes;
};

static void chain_add(struct rg_chain *chain, struct rg_block *block)
{
	block->next = NULL;
	block->link = chain->count++ ? &chain->last->next : NULL;
	*(block->link ?: &chain->first) = block;
	chain->last = block;
}

/* The chain is only good for more of the same afterwards. */
static struct rg_block *chain_pop(struct rg_chain *chain)
{
	struct rg_block *block = chain->first;

	chain->first = block->next;
	chain->count--;
	return block;
}

static void chain_replace(struct rg_chain *chain, struct rg_block *old,
			  struct rg_block *block)
{
	block->next = old->next;
	block->link = old->link;
	*(block->link ?: &chain->first) = block;
	if (block->next)
		block->next->link = &block->next;
	else
		chain->last = block;
}

/* A shard's table has room for twice its share. */
static u32 table_bits(u32 entries)
{
	return ilog2(entries / RG_SHARDS + 1) + 2;
}

static int take_memory(struct rg_cache *cache)
{
	u32 blocks = cache->nr_blocks + cache->kept;
	u32 stripes = cache->nr_stripes + cache->kept;
	struct hlist_head *table;
	struct rg_shard *shard;

	cache->block_bits = table_bits(blocks);
	cache->stripe_bits = table_bits(stripes);
	cache->arena = rg_arena_create(blocks);
	cache->blocks = kvcalloc(blocks, sizeof(*cache->blocks), GFP_KERNEL);
	cache->stripes = kvcalloc(stripes, sizeof(*cache->stripes), GFP_KERNEL);
	table = kvcalloc(
		RG_SHARDS * (BIT(cache->block_bits) + BIT(cache->stripe_bits)),
		sizeof(*table), GFP_KERNEL);
	cache->tables = table;
	if (!cache->arena || !cache->blocks || !cache->stripes || !table)
		return -ENOMEM;
	for_each_shard(shard, cache) {
		shard->block_table = table;
		shard->stripe_table = table + BIT(cache->block_bits);
		table = shard->stripe_table + BIT(cache->stripe_bits);
	}
	return rg_slots_init(&cache->block_slots, blocks) ?:
		       rg_slots_init(&cache->stripe_slots, stripes);
}

int rg_cache_init(struct rg_datapath *path)
{
	struct rg_cache *cache = kzalloc(sizeof(*cache), GFP_KERNEL);
	struct rg_shard *shard;

	if (!cache)
		return -ENOMEM;
	path->cache = cache;
	spin_lock_init(&cache->take_lock);
	init_waitqueue_head(&cache->space);
	init_waitqueue_head(&cache->drained);
	for_each_shard(shard, cache) {
		spin_lock_init(&shard->lock);
		INIT_LIST_HEAD(&shard->gathering);
		INIT_LIST_HEAD(&shard->ready);
		INIT_LIST_HEAD(&shard->writing);
		INIT_LIST_HEAD(&shard->unsynced);
	}
	cache->kept = path->geo->extents.sync_blocks;
	if (path->array->readonly)
		return cache->kept ? take_memory(cache) : 0;
	cache->nr_blocks = path->budget.cache_blocks;
	cache->nr_stripes = path->budget.cache_stripes;
	cache->group_shift = ilog2(
		cache->nr_blocks / RG_SHARDS / path->geo->stripe_blocks + 1);
	return take_memory(cache);
}

void rg_cache_exit(struct rg_cache *cache)
{
	if (!cache)
		return;
	rg_arena_put(cache->arena);
	kvfree(cache->blocks);
	kvfree(cache->stripes);
	kvfree(cache->tables);
	rg_slots_exit(&cache->block_slots);
	rg_slots_exit(&cache->stripe_slots);
	kfree(cache);
}

static struct hlist_head *stripe_bucket(const struct rg_cache *cache,
					struct rg_shard *shard, u64 number)
{
	/* The top bits of its plain hash may have chosen the shard. */
	return &shard->stripe_table[hash_64(number,
					    RG_SHARD_BITS + cache->stripe_bits) &
				    (BIT(cache->stripe_bits) - 1)];
}

static struct rg_stripe *find_stripe(const struct rg_cache *cache,
				     struct rg_shard *shard, u64 number)
{
	struct rg_stripe *stripe;

	hlist_for_each_entry(stripe, stripe_bucket(cache, shard, number), hash)
		if (stripe->number == number)
			break;
	return stripe;
}

static struct rg_tally *tally_of(struct rg_cache *cache,
				 const struct rg_stripe *stripe)
{
	return stripe->ready ? &cache->ready : &cache->gathering;
}

static void publish_first_ticket(struct rg_shard *shard)
{
	const struct rg_stripe *first =
		list_first_entry_or_null(&shard->ready, struct rg_stripe, link);

	WRITE_ONCE(shard->first_ticket, first ? first->ticket : 0);
}

/* Takes a stripe off the gathering or ready list. */
static void unlist(struct rg_cache *cache, struct rg_shard *shard,
		   struct rg_stripe *stripe)
{
	list_del(&stripe->link);
	if (stripe->ready)
		publish_first_ticket(shard);
	atomic_dec(&tally_of(cache, stripe)->stripes);
	atomic_sub(stripe->dirty.count, &tally_of(cache, stripe)->blocks);
}

static void enlist(struct rg_cache *cache, struct rg_shard *shard,
		   struct rg_stripe *stripe)
{
	if (stripe->ready) {
		/* Odd, and so never 0. */
		stripe->ticket = 2U * atomic_inc_return(&cache->tickets) + 1;
		list_add_tail(&stripe->link, &shard->ready);
		publish_first_ticket(shard);
	} else {
		list_add_tail(&stripe->link, &shard->gathering);
	}
	atomic_inc(&tally_of(cache, stripe)->stripes);
	atomic_add(stripe->dirty.count, &tally_of(cache, stripe)->blocks);
}

static void make_ready(struct rg_cache *cache, struct rg_shard *shard,
		       struct rg_stripe *stripe)
{
	unlist(cache, shard, stripe);
	stripe->ready = true;
	enlist(cache, shard, stripe);
}

/* Those that were not written while the last @age stripes were opened. */
static void make_old_ready(struct rg_cache *cache, struct rg_shard *shard,
			   u32 age)
{
	u32 now = atomic_read(&cache->opened);
	struct rg_stripe *stripe, *next;

	list_for_each_entry_safe(stripe, next, &shard->gathering, link) {
		if (now - stripe->touched < age)
			break;
		make_ready(cache, shard, stripe);
	}
}

static bool gathers_over(struct rg_cache *cache, u32 stripes)
{
	return atomic_read(&cache->gathering.stripes) > stripes ||
	       atomic_read(&cache->gathering.blocks) > cache->nr_blocks / 2;
}

/* With no lock held. True if it has made any ready. */
static bool limit_gathering(struct rg_cache *cache)
{
	u32 most = cache->nr_stripes / GATHERING_FRACTION, age = most;
	struct rg_shard *shard;

	if (!gathers_over(cache, most))
		return false;
	do {
		age /= 2;
		for_each_shard(shard, cache) {
			spin_lock(&shard->lock);
			make_old_ready(cache, shard, age);
			spin_unlock(&shard->lock);
		}
	} while (age && gathers_over(cache, most * 3 / 4));
	return true;
}

int rg_cache_blocked(struct rg_datapath *path)
{
	if (!rg_running(path->array) || path->array->readonly)
		return -EIO;
	return READ_ONCE(path->cache->stalled) ? -ENOSPC : 0;
}

void rg_cache_retry(struct rg_cache *cache)
{
	WRITE_ONCE(cache->stalled, false);
}

void rg_cache_wake(struct rg_cache *cache)
{
	wake_up_all(&cache->space);
	wake_up_all(&cache->drained);
}

/* Each transaction costs a seek to the log, so small ones wait their turn. */
static bool worth_a_writer(struct rg_datapath *path)
{
	const struct rg_tally *ready = &path->cache->ready;

	return atomic_read(&ready->blocks) >= path->budget.batch_blocks / 2 ||
	       atomic_read(&ready->stripes) >= RG_RANGE_SPANS / 2;
}

/* After unlocking: whoever makes a stripe ready meanwhile calls too. */
static void call_writer(struct rg_datapath *path)
{
	if (atomic_read(&path->cache->ready.stripes) && !rg_cache_blocked(path))
		rg_worker_pool_wake(&path->writers, worth_a_writer(path));
}

static s64 pack(u32 stripes, u32 blocks)
{
	return (s64)stripes << 32 | blocks;
}

static bool reserve(struct rg_cache *cache, u32 stripes, u32 blocks, u32 extra)
{
	s64 used, wanted;

	do {
		used = atomic64_read(&cache->used);
		wanted = used + pack(stripes, blocks);
		if ((u32)wanted > cache->nr_blocks + extra ||
		    wanted >> 32 > cache->nr_stripes + extra)
			return false;
	} while (atomic64_cmpxchg(&cache->used, used, wanted) != used);
	return true;
}

static void take_blocks(struct rg_cache *cache, struct rg_chain *chain,
			u64 number, u32 count)
{
	struct rg_slot_set set = {};

	for (; count; count--) {
		struct rg_block *block;
		u32 slot;

		if (!set.bits)
			set = rg_slots_take(&cache->block_slots, count);
		slot = rg_slot_pop(&set);
		block = &cache->blocks[slot];
		block->data = cache->arena->base + rg_bytes(slot);
		block->number = number++;
		INIT_LIST_HEAD(&block->unsynced);
		chain_add(chain, block);
	}
}

static void free_block(struct rg_cache *cache, struct rg_block *block,
		       struct refund *refund)
{
	rg_slots_retire(&cache->block_slots, &refund->block_set,
			block - cache->blocks);
	refund->blocks++;
}

static void pay(struct rg_cache *cache, struct refund *refund)
{
	if (!refund->blocks && !refund->stripes)
		return;
	rg_slots_free(&cache->block_slots, &refund->block_set);
	rg_slots_free(&cache->stripe_slots, &refund->stripe_set);
	/* A full barrier: a read that finds the cache empty sees all writes. */
	atomic64_sub_return(pack(refund->stripes, refund->blocks),
			    &cache->used);
	if (wq_has_sleeper(&cache->space))
		wake_up_all(&cache->space);
}

/* Uses the stripe that has been reserved. The result is on no list. */
static struct rg_stripe *open_stripe(struct rg_cache *cache,
				     struct rg_shard *shard, u64 number)
{
	struct rg_slot_set set = rg_slots_take(&cache->stripe_slots, 1);
	struct rg_stripe *stripe = &cache->stripes[rg_slot_pop(&set)];

	*stripe = (struct rg_stripe){ .number = number };
	hlist_add_head(&stripe->hash, stripe_bucket(cache, shard, number));
	atomic_inc(&cache->opened);
	return stripe;
}

static void insert_block(struct rg_cache *cache, struct rg_shard *shard,
			 struct rg_stripe *stripe, struct rg_block *block,
			 bool restored, struct refund *refund)
{
	struct rg_block *old = find_block(cache, shard, block->number);

	if (restored && old) {
		free_block(cache, block, refund);
		return;
	}
	/* It takes the old one's place, so a capture under way cannot miss both. */
	if (old && !list_empty(&old->unsynced)) {
		list_add(&block->unsynced, &old->unsynced);
		list_del_init(&old->unsynced);
	} else if (!restored) {
		list_add_tail(&block->unsynced, &shard->unsynced);
		WRITE_ONCE(shard->nr_unsynced, shard->nr_unsynced + 1);
	}
	block->turn = stripe->turn;
	hlist_add_head(&block->hash, block_bucket(cache, shard, block->number));
	if (old && old->turn == stripe->turn) {
		block->epoch = old->epoch;
		hlist_del(&old->hash);
		chain_replace(&stripe->dirty, old, block);
		free_block(cache, old, refund);
		return;
	}
	block->epoch = shard->epoch;
	WRITE_ONCE(shard->nr_blocks, shard->nr_blocks + 1);
	chain_add(&stripe->dirty, block);
}

/* Files the first blocks of @chain. True if that makes their stripe ready. */
static bool insert_stripe(struct rg_datapath *path, struct rg_chain *chain,
			  bool restored, struct refund *refund)
{
	u32 size = path->geo->stripe_blocks, offset, before;
	u64 number = rg_stripe_of(path->geo, chain->first->number, &offset);
	struct rg_cache *cache = path->cache;
	struct rg_shard *shard = shard_of(cache, number);
	struct rg_stripe *stripe;
	bool fills;

	spin_lock(&shard->lock);
	stripe = find_stripe(cache, shard, number);
	if (stripe) {
		refund->stripes++;
	} else {
		stripe = open_stripe(cache, shard, number);
		enlist(cache, shard, stripe);
	}
	before = stripe->dirty.count;
	if (!before)
		stripe->first_write = jiffies;
	stripe->last_write = jiffies;
	stripe->touched = atomic_read(&cache->opened);
	while (chain->count && offset < size) {
		struct rg_block *block = chain_pop(chain);

		block->offset = offset++;
		insert_block(cache, shard, stripe, block, restored, refund);
	}
	fills = !stripe->ready && stripe->dirty.count == size;
	if (stripe->taken.count) {
		stripe->ready |= fills;
	} else {
		atomic_add(stripe->dirty.count - before,
			   &tally_of(cache, stripe)->blocks);
		if (fills)
			make_ready(cache, shard, stripe);
		else if (!stripe->ready)
			list_move_tail(&stripe->link, &shard->gathering);
	}
	spin_unlock(&shard->lock);
	return fills;
}

int rg_cache_write(struct rg_datapath *path, struct bio *bio, u64 number,
		   u32 count)
{
	struct rg_cache *cache = path->cache;
	struct bvec_iter iter = {};
	struct rg_chain chain = {};
	struct refund refund = {};
	bool waits, ready = false;
	struct rg_block *block;
	u32 offset, stripes;
	int error = 0;

	rg_stripe_of(path->geo, number, &offset);
	stripes = DIV_ROUND_UP(offset + count, path->geo->stripe_blocks);
	waits = !reserve(cache, stripes, count, 0);
	if (waits) {
		atomic_inc(&cache->held_up);
		wait_event_idle(cache->space,
				reserve(cache, stripes, count, 0) ||
					(error = rg_cache_blocked(path)));
	}
	if (error) {
		atomic_dec(&cache->held_up);
		return error;
	}

	take_blocks(cache, &chain, number, count);
	if (bio)
		iter = bio->bi_iter;
	for (block = chain.first; block; block = block->next) {
		if (bio)
			rg_copy_from_bio(block->data, bio, &iter,
					 RG_BLOCK_SIZE);
		else
			memset(block->data, 0, RG_BLOCK_SIZE);
	}
	while (chain.count)
		ready |= insert_stripe(path, &chain, false, &refund);
	if (waits) {
		WRITE_ONCE(path->last_write, jiffies);
		atomic_dec(&cache->held_up);
	}
	pay(cache, &refund);
	if (limit_gathering(cache) || ready)
		call_writer(path);
	return 0;
}

int rg_cache_restore(struct rg_datapath *path, u64 number, const u8 *data)
{
	struct rg_cache *cache = path->cache;
	struct rg_chain chain = {};
	struct refund refund = {};

	if (!reserve(cache, 1, 1, cache->kept))
		return -ENOMEM;
	take_blocks(cache, &chain, number, 1);
	memcpy(chain.first->data, data, RG_BLOCK_SIZE);
	insert_stripe(path, &chain, true, &refund);
	pay(cache, &refund);
	return 0;
}

static u32 read_shard(struct rg_cache *cache, struct rg_shard *shard,
		      struct bio *bio, u64 number, u32 first, u32 end)
{
	u32 found = 0, i;

	/* Pairs with give_back_stripe(). */
	if (!smp_load_acquire(&shard->nr_blocks))
		return 0;
	spin_lock(&shard->lock);
	for (i = first; i < end; i++) {
		struct rg_block *block = find_block(cache, shard, number + i);

		found += !!block;
		if (!block || !bio)
			continue;
		rg_fill_bio(bio, i, block->data, 1);
		/* Copying takes long enough to let others in between. */
		spin_unlock(&shard->lock);
		spin_lock(&shard->lock);
	}
	spin_unlock(&shard->lock);
	return found;
}

u32 rg_cache_read(struct rg_datapath *path, struct bio *bio, u64 number,
		  u32 count)
{
	struct rg_cache *cache = path->cache;
	u32 found = 0, offset, first, end;
	u64 stripe;

	/* Pairs with pay(). */
	if (!atomic64_read_acquire(&cache->used))
		return 0;
	stripe = rg_stripe_of(path->geo, number, &offset);
	for (first = 0; first < count; first = end, offset = 0) {
		end = min(count, first + path->geo->stripe_blocks - offset);
		found += read_shard(cache, shard_of(cache, stripe++), bio,
				    number, first, end);
	}
	return found;
}

static void add_sorted(struct rg_writeback *writeback, struct rg_stripe *stripe)
{
	unsigned int i = writeback->count++;

	for (; i && writeback->stripes[i - 1]->number > stripe->number; i--)
		writeback->stripes[i] = writeback->stripes[i - 1];
	writeback->stripes[i] = stripe;
}

/* 0 stands for no ticket, and comes last. */
static bool comes_before(u32 ticket, u32 other)
{
	return ticket && (!other || (s32)(ticket - other) < 0);
}

/* The shard with the first ticket, if any, and the first of all others. */
static struct rg_shard *next_shard(struct rg_cache *cache, u32 *runner_up)
{
	struct rg_shard *shard, *best = NULL;
	u32 first = 0;

	*runner_up = 0;
	for_each_shard(shard, cache) {
		u32 ticket = READ_ONCE(shard->first_ticket);

		if (comes_before(ticket, first)) {
			swap(first, ticket);
			best = shard;
		}
		if (comes_before(ticket, *runner_up))
			*runner_up = ticket;
	}
	return best;
}

static void take_stripe(struct rg_cache *cache, struct rg_shard *shard,
			struct rg_stripe *stripe,
			struct rg_writeback *writeback)
{
	unlist(cache, shard, stripe);
	list_add(&stripe->link, &shard->writing);
	stripe->ready = false;
	stripe->turn = !stripe->turn;
	swap(stripe->taken, stripe->dirty);
	add_sorted(writeback, stripe);
}

/* The ends of a long write share their seeks with its middle. */
static u32 take_neighbour(struct rg_cache *cache, struct rg_shard *shard,
			  u64 number, struct rg_writeback *writeback)
{
	struct rg_stripe *stripe = find_stripe(cache, shard, number);

	if (!stripe || stripe->ready || stripe->taken.count ||
	    atomic_read(&cache->opened) - stripe->touched < STREAM_AGE ||
	    writeback->count == ARRAY_SIZE(writeback->stripes))
		return 0;
	take_stripe(cache, shard, stripe, writeback);
	return stripe->taken.count;
}

static void take_batch(struct rg_cache *cache, struct rg_writeback *writeback,
		       s32 room)
{
	struct rg_shard *shard;
	u32 runner_up;

	while (room > 0 && (shard = next_shard(cache, &runner_up))) {
		spin_lock(&shard->lock);
		do {
			struct rg_stripe *stripe = list_first_entry(
				&shard->ready, struct rg_stripe, link);

			/* One stripe too many would take a transaction to itself. */
			room -= stripe->dirty.count;
			if (room < 0 && writeback->count)
				break;
			take_stripe(cache, shard, stripe, writeback);
			room -= take_neighbour(cache, shard, stripe->number - 1,
					       writeback);
			room -= take_neighbour(cache, shard, stripe->number + 1,
					       writeback);
			if (writeback->count == ARRAY_SIZE(writeback->stripes))
				room = 0;
		} while (room > 0 &&
			 comes_before(shard->first_ticket, runner_up));
		spin_unlock(&shard->lock);
	}
}

bool rg_cache_take(struct rg_datapath *path, struct rg_writeback *writeback)
{
	struct rg_cache *cache = path->cache;

	writeback->count = 0;
	if (rg_cache_blocked(path))
		return false;
	spin_lock(&cache->take_lock);
	if (!cache->batches || worth_a_writer(path) || !rg_cache_drained(path))
		take_batch(cache, writeback, path->budget.batch_blocks);
	cache->batches += !!writeback->count;
	spin_unlock(&cache->take_lock);
	if (writeback->count)
		call_writer(path);
	return writeback->count;
}

/* Leaves only the blocks that have a newer twin in stripe->taken. */
static void requeue(struct rg_cache *cache, struct rg_shard *shard,
		    struct rg_stripe *stripe)
{
	struct rg_chain outdated = {};

	while (stripe->taken.count) {
		struct rg_block *block = chain_pop(&stripe->taken);
		struct rg_block *twin = find_block(cache, shard, block->number);

		if (twin == block) {
			block->turn = stripe->turn;
			chain_add(&stripe->dirty, block);
			continue;
		}
		/* A drain that waited for the one must wait for the other. */
		swap(block->epoch, twin->epoch);
		chain_add(&outdated, block);
	}
	stripe->taken = outdated;
	stripe->ready = true;
}

static void give_back_stripe(struct rg_cache *cache, struct rg_stripe *stripe,
			     int error, struct refund *refund)
{
	struct rg_shard *shard = shard_of(cache, stripe->number);
	u32 old = 0, count;

	spin_lock(&shard->lock);
	if (error)
		requeue(cache, shard, stripe);
	count = stripe->taken.count;
	while (stripe->taken.count) {
		struct rg_block *block = chain_pop(&stripe->taken);

		hlist_del(&block->hash);
		old += block->epoch != shard->epoch;
		if (strike_unsynced(shard, block)) {
			shard->old_escaped |= block->epoch != shard->epoch;
			shard->new_escaped |= block->epoch == shard->epoch;
		}
		free_block(cache, block, refund);
	}
	stripe->taken = (struct rg_chain){};
	list_del(&stripe->link);
	if (stripe->dirty.count) {
		enlist(cache, shard, stripe);
	} else {
		hlist_del(&stripe->hash);
		rg_slots_retire(&cache->stripe_slots, &refund->stripe_set,
				stripe - cache->stripes);
		refund->stripes++;
	}
	/* A drain that finds its blocks gone sees what the writer has done. */
	smp_store_release(&shard->nr_old, shard->nr_old - old);
	/* And so does a read that finds the shard empty. */
	smp_store_release(&shard->nr_blocks, shard->nr_blocks - count);
	spin_unlock(&shard->lock);
}

void rg_cache_give_back(struct rg_datapath *path,
			struct rg_writeback *writeback, int error)
{
	struct rg_cache *cache = path->cache;
	struct refund refund = {};
	u32 i;

	if (error == -ENOSPC)
		WRITE_ONCE(cache->stalled, true);
	for (i = 0; i < writeback->count; i++)
		give_back_stripe(cache, writeback->stripes[i], error, &refund);
	spin_lock(&cache->take_lock);
	cache->batches--;
	spin_unlock(&cache->take_lock);
	pay(cache, &refund);
	limit_gathering(cache);
	call_writer(path);
	if (error)
		wake_up_all(&cache->space);
	wake_up_all(&cache->drained);
}

static void stop_at_first(const struct list_head *list, struct rg_span *stripes)
{
	const struct rg_stripe *stripe;

	list_for_each_entry(stripe, list, link)
		if (stripe->number >= stripes->start)
			stripes->end = min(stripes->end, stripe->number);
}

u64 rg_cache_first_held(struct rg_cache *cache, struct rg_span stripes)
{
	struct rg_shard *shard;

	for_each_shard(shard, cache) {
		spin_lock(&shard->lock);
		stop_at_first(&shard->gathering, &stripes);
		stop_at_first(&shard->ready, &stripes);
		stop_at_first(&shard->writing, &stripes);
		spin_unlock(&shard->lock);
	}
	return stripes.end;
}

u32 rg_cache_count(const struct rg_cache *cache)
{
	const struct rg_shard *shard;
	u32 count = 0;

	for_each_shard(shard, cache)
		count += READ_ONCE(shard->nr_blocks);
	return count;
}

/* A write that waits for room may be the one that would fill the stripe. */
static bool is_quiet(struct rg_cache *cache, const struct rg_stripe *stripe)
{
	return !atomic_read(&cache->held_up) &&
	       time_after(jiffies, stripe->last_write + QUIET_JIFFIES);
}

void rg_cache_age(struct rg_datapath *path)
{
	struct rg_cache *cache = path->cache;
	struct rg_stripe *stripe, *next;
	struct rg_shard *shard;

	for_each_shard(shard, cache) {
		if (!atomic_read(&cache->gathering.stripes))
			break;
		spin_lock(&shard->lock);
		list_for_each_entry_safe(stripe, next, &shard->gathering, link)
			if (is_quiet(cache, stripe) ||
			    time_after(jiffies,
				       stripe->first_write + OLDEST_JIFFIES))
				make_ready(cache, shard, stripe);
		spin_unlock(&shard->lock);
	}
	call_writer(path);
}

/* What a drain that was given up has left behind counts for the next one. */
void rg_cache_begin_drain(struct rg_datapath *path)
{
	struct rg_cache *cache = path->cache;
	struct rg_stripe *stripe;
	struct rg_shard *shard;

	for_each_shard(shard, cache) {
		spin_lock(&shard->lock);
		shard->epoch++;
		shard->old_escaped |= shard->new_escaped;
		shard->new_escaped = false;
		WRITE_ONCE(shard->nr_old, shard->nr_blocks);
		make_old_ready(cache, shard, 0);
		list_for_each_entry(stripe, &shard->writing, link)
			stripe->ready |= !!stripe->dirty.count;
		spin_unlock(&shard->lock);
	}
}

bool rg_cache_drained(struct rg_datapath *path)
{
	struct rg_shard *shard;

	/* Pairs with give_back_stripe(). */
	for_each_shard(shard, path->cache)
		if (smp_load_acquire(&shard->nr_old))
			return false;
	return true;
}
