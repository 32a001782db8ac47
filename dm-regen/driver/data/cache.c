// SPDX-License-Identifier: GPL-2.0-only
#include "driver/data/datapath.h"

#define MIN_BLOCKS 3072
#define MAX_BLOCKS 40960
/* These bound the seeks that a flush may have to wait for. */
#define NR_STRIPES 1024
#define MOST_GATHERING 128

#define BATCH_BLOCKS 1024
/* Less than this is not worth a second writer. */
#define WORTHWHILE_BLOCKS 256
#define WORTHWHILE_STRIPES 32

#define QUIET_JIFFIES (HZ / 2)
#define OLDEST_JIFFIES (5 * HZ)

static void chain_add(struct rg_chain *chain, struct rg_block *block)
{
	block->next = NULL;
	if (chain->count++)
		chain->last->next = block;
	else
		chain->first = block;
	chain->last = block;
}

static struct rg_block *chain_pop(struct rg_chain *chain)
{
	struct rg_block *block = chain->first;

	chain->first = block->next;
	chain->count--;
	return block;
}

/* At the front and in order: the next write gets warm, contiguous memory. */
static void free_chain(struct rg_cache *cache, struct rg_chain *chain)
{
	if (!chain->count)
		return;
	chain->last->next = cache->free.first;
	cache->free.first = chain->first;
	cache->free.count += chain->count;
	*chain = (struct rg_chain){};
}

int rg_cache_init(struct rg_datapath *path)
{
	struct rg_cache *cache = kzalloc(sizeof(*cache), GFP_KERNEL);
	u32 i;

	if (!cache)
		return -ENOMEM;
	path->cache = cache;
	spin_lock_init(&cache->lock);
	init_waitqueue_head(&cache->space);
	init_waitqueue_head(&cache->drained);
	INIT_LIST_HEAD(&cache->free_stripes);
	INIT_LIST_HEAD(&cache->gathering);
	INIT_LIST_HEAD(&cache->ready);
	INIT_LIST_HEAD(&cache->writing);
	if (path->array->readonly)
		return 0;

	/* Half may be gathering, and that must hold a stripe and one write. */
	cache->nr_blocks =
		clamp_t(u32, 2 * (path->geo->stripe_blocks + RG_MAX_BIO_BLOCKS),
			MIN_BLOCKS, MAX_BLOCKS);
	cache->block_mask = roundup_pow_of_two(cache->nr_blocks) - 1;
	cache->arena = rg_arena_create(cache->nr_blocks);
	cache->blocks =
		kvcalloc(cache->nr_blocks, sizeof(*cache->blocks), GFP_KERNEL);
	cache->stripes =
		kvcalloc(NR_STRIPES, sizeof(*cache->stripes), GFP_KERNEL);
	cache->block_table = kvcalloc(cache->block_mask + 1 + NR_STRIPES,
				      sizeof(*cache->block_table), GFP_KERNEL);
	if (!cache->arena || !cache->blocks || !cache->stripes ||
	    !cache->block_table)
		return -ENOMEM;
	cache->stripe_table = cache->block_table + cache->block_mask + 1;
	for (i = 0; i < cache->nr_blocks; i++) {
		cache->blocks[i].data = cache->arena->base + rg_bytes(i);
		chain_add(&cache->free, &cache->blocks[i]);
	}
	for (i = 0; i < NR_STRIPES; i++)
		list_add(&cache->stripes[i].link, &cache->free_stripes);
	cache->nr_free_stripes = NR_STRIPES;
	return 0;
}

void rg_cache_exit(struct rg_cache *cache)
{
	if (!cache)
		return;
	rg_arena_put(cache->arena);
	kvfree(cache->blocks);
	kvfree(cache->stripes);
	kvfree(cache->block_table);
	kfree(cache);
}

static struct hlist_head *block_bucket(struct rg_cache *cache, u64 number)
{
	return &cache->block_table[hash_64(number, 32) & cache->block_mask];
}

static struct hlist_head *stripe_bucket(struct rg_cache *cache, u64 number)
{
	return &cache->stripe_table[hash_64(number, ilog2(NR_STRIPES))];
}

/* A block that is being written may have a newer twin, which comes first. */
static struct rg_block *find_block(struct rg_cache *cache, u64 number)
{
	struct rg_block *block;

	hlist_for_each_entry(block, block_bucket(cache, number), hash)
		if (block->number == number)
			break;
	return block;
}

static struct rg_stripe *find_stripe(struct rg_cache *cache, u64 number)
{
	struct rg_stripe *stripe;

	hlist_for_each_entry(stripe, stripe_bucket(cache, number), hash)
		if (stripe->number == number)
			break;
	return stripe;
}

/* Takes a stripe off the gathering or ready list. */
static void unlist(struct rg_cache *cache, struct rg_stripe *stripe)
{
	list_del(&stripe->link);
	if (stripe->ready) {
		cache->ready_stripes--;
		cache->ready_blocks -= stripe->dirty.count;
	} else {
		cache->gathering_stripes--;
		cache->gathering_blocks -= stripe->dirty.count;
	}
}

static void enlist(struct rg_cache *cache, struct rg_stripe *stripe)
{
	if (stripe->ready) {
		list_add_tail(&stripe->link, &cache->ready);
		cache->ready_stripes++;
		cache->ready_blocks += stripe->dirty.count;
	} else {
		list_add_tail(&stripe->link, &cache->gathering);
		cache->gathering_stripes++;
		cache->gathering_blocks += stripe->dirty.count;
	}
}

static void make_ready(struct rg_cache *cache, struct rg_stripe *stripe)
{
	unlist(cache, stripe);
	stripe->ready = true;
	enlist(cache, stripe);
}

static void make_oldest_ready(struct rg_cache *cache)
{
	make_ready(cache,
		   list_first_entry(&cache->gathering, struct rg_stripe, link));
}

static void limit_gathering(struct rg_cache *cache)
{
	if (cache->gathering_stripes > MOST_GATHERING)
		while (cache->gathering_stripes > MOST_GATHERING / 2)
			make_oldest_ready(cache);
	while (cache->gathering_blocks > cache->nr_blocks / 2)
		make_oldest_ready(cache);
}

int rg_cache_blocked(struct rg_datapath *path)
{
	if (!rg_running(path->array))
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

/* After unlocking: whoever changes the counts meanwhile calls too. */
static void call_writer(struct rg_datapath *path)
{
	u32 stripes = READ_ONCE(path->cache->ready_stripes);
	u32 blocks = READ_ONCE(path->cache->ready_blocks);

	if (stripes && !rg_cache_blocked(path))
		rg_worker_pool_wake(&path->writers,
				    blocks >= WORTHWHILE_BLOCKS ||
					    stripes >= WORTHWHILE_STRIPES);
}

static bool reserve(struct rg_cache *cache, struct rg_chain *chain, u32 blocks,
		    u32 stripes)
{
	bool room;

	spin_lock(&cache->lock);
	room = cache->free.count >= blocks && cache->nr_free_stripes >= stripes;
	if (room) {
		cache->nr_free_stripes -= stripes;
		while (blocks--)
			chain_add(chain, chain_pop(&cache->free));
	}
	spin_unlock(&cache->lock);
	return room;
}

/* Uses or returns one reserved stripe. The result is on no list but writing. */
static struct rg_stripe *open_stripe(struct rg_cache *cache, u64 number)
{
	struct rg_stripe *stripe = find_stripe(cache, number);

	if (stripe) {
		cache->nr_free_stripes++;
		if (!stripe->taken.count && !stripe->ready)
			unlist(cache, stripe);
		return stripe;
	}
	stripe = list_first_entry(&cache->free_stripes, struct rg_stripe, link);
	list_del(&stripe->link);
	stripe->number = number;
	hlist_add_head(&stripe->hash, stripe_bucket(cache, number));
	return stripe;
}

static void insert_block(struct rg_cache *cache, struct rg_stripe *stripe,
			 struct rg_block *block, struct rg_chain *spent)
{
	struct rg_block *old = find_block(cache, block->number);

	if (old && !old->taken) {
		swap(old->data, block->data);
		chain_add(spent, block);
		return;
	}
	block->taken = false;
	block->epoch = cache->epoch;
	cache->in_epoch[cache->epoch]++;
	WRITE_ONCE(cache->nr_cached, cache->nr_cached + 1);
	hlist_add_head(&block->hash, block_bucket(cache, block->number));
	chain_add(&stripe->dirty, block);
}

static void insert_stripe(struct rg_datapath *path, struct rg_chain *chain,
			  struct rg_chain *spent)
{
	u32 size = path->geo->stripe_blocks, offset, before;
	struct rg_cache *cache = path->cache;
	struct rg_stripe *stripe = open_stripe(
		cache, rg_stripe_of(path->geo, chain->first->number, &offset));
	bool was_ready = stripe->ready;

	before = stripe->dirty.count;
	if (!before)
		stripe->first_write = jiffies;
	stripe->last_write = jiffies;
	while (chain->count && offset < size) {
		struct rg_block *block = chain_pop(chain);

		block->offset = offset++;
		insert_block(cache, stripe, block, spent);
	}
	stripe->ready |= stripe->dirty.count == size;
	if (stripe->taken.count)
		return;
	if (was_ready)
		cache->ready_blocks += stripe->dirty.count - before;
	else
		enlist(cache, stripe);
}

int rg_cache_write(struct rg_datapath *path, struct bio *bio, u64 number,
		   u32 count)
{
	struct rg_chain chain = {}, spent = {};
	struct rg_cache *cache = path->cache;
	struct bvec_iter iter = {};
	struct rg_block *block;
	u32 offset, stripes;
	bool waits, freed;
	int error = 0;

	rg_stripe_of(path->geo, number, &offset);
	stripes = DIV_ROUND_UP(offset + count, path->geo->stripe_blocks);
	waits = !reserve(cache, &chain, count, stripes);
	if (waits) {
		atomic_inc(&cache->held_up);
		wait_event_idle(cache->space,
				reserve(cache, &chain, count, stripes) ||
					(error = rg_cache_blocked(path)));
	}
	if (error) {
		atomic_dec(&cache->held_up);
		return error;
	}

	if (bio)
		iter = bio->bi_iter;
	for (block = chain.first; block; block = block->next) {
		block->number = number++;
		if (bio)
			rg_copy_from_bio(block->data, bio, &iter, 1);
		else
			memset(block->data, 0, RG_BLOCK_SIZE);
	}

	spin_lock(&cache->lock);
	while (chain.count)
		insert_stripe(path, &chain, &spent);
	if (waits) {
		WRITE_ONCE(path->last_write, jiffies);
		atomic_dec(&cache->held_up);
	}
	freed = spent.count;
	free_chain(cache, &spent);
	limit_gathering(cache);
	spin_unlock(&cache->lock);
	call_writer(path);
	if (freed || wq_has_sleeper(&cache->space))
		wake_up_all(&cache->space);
	return 0;
}

u32 rg_cache_read(struct rg_datapath *path, struct bio *bio, u64 number,
		  u32 count)
{
	struct rg_cache *cache = path->cache;
	u32 found = 0, i;

	/* Pairs with rg_cache_give_back(). */
	if (!smp_load_acquire(&cache->nr_cached))
		return 0;
	spin_lock(&cache->lock);
	for (i = 0; i < count; i++) {
		struct rg_block *block = find_block(cache, number + i);

		found += !!block;
		if (!block || !bio)
			continue;
		rg_fill_bio(bio, i, block->data, 1);
		/* Copying takes long enough to let others in between. */
		spin_unlock(&cache->lock);
		spin_lock(&cache->lock);
	}
	spin_unlock(&cache->lock);
	return found;
}

static void add_sorted(struct rg_writeback *writeback, struct rg_stripe *stripe)
{
	unsigned int i = writeback->count++;

	for (; i && writeback->stripes[i - 1]->number > stripe->number; i--)
		writeback->stripes[i] = writeback->stripes[i - 1];
	writeback->stripes[i] = stripe;
}

bool rg_cache_take(struct rg_datapath *path, struct rg_writeback *writeback)
{
	struct rg_cache *cache = path->cache;
	struct rg_block *block;
	u32 blocks = 0;

	writeback->count = 0;
	if (rg_cache_blocked(path))
		return false;
	spin_lock(&cache->lock);
	while (cache->ready_stripes && blocks < BATCH_BLOCKS &&
	       writeback->count < ARRAY_SIZE(writeback->stripes)) {
		struct rg_stripe *stripe =
			list_first_entry(&cache->ready, struct rg_stripe, link);

		unlist(cache, stripe);
		list_add(&stripe->link, &cache->writing);
		stripe->ready = false;
		swap(stripe->taken, stripe->dirty);
		for (block = stripe->taken.first; block; block = block->next)
			block->taken = true;
		blocks += stripe->taken.count;
		add_sorted(writeback, stripe);
	}
	spin_unlock(&cache->lock);
	if (writeback->count)
		call_writer(path);
	return writeback->count;
}

/* Leaves only the blocks that have a newer twin in stripe->taken. */
static void requeue(struct rg_cache *cache, struct rg_stripe *stripe)
{
	struct rg_chain outdated = {};

	while (stripe->taken.count) {
		struct rg_block *block = chain_pop(&stripe->taken);
		struct rg_block *twin = find_block(cache, block->number);

		if (twin == block) {
			block->taken = false;
			chain_add(&stripe->dirty, block);
			continue;
		}
		/* A drain that waited for the one must wait for the other. */
		if (block->epoch != cache->epoch)
			swap(block->epoch, twin->epoch);
		chain_add(&outdated, block);
	}
	stripe->taken = outdated;
	stripe->ready = true;
}

void rg_cache_give_back(struct rg_datapath *path,
			struct rg_writeback *writeback, int error)
{
	struct rg_cache *cache = path->cache;
	struct rg_block *block;
	u32 done[2] = {}, i;

	spin_lock(&cache->lock);
	if (error == -ENOSPC)
		WRITE_ONCE(cache->stalled, true);
	for (i = writeback->count; i--;) {
		struct rg_stripe *stripe = writeback->stripes[i];

		if (error)
			requeue(cache, stripe);
		for (block = stripe->taken.first; block; block = block->next) {
			hlist_del(&block->hash);
			done[block->epoch]++;
		}
		free_chain(cache, &stripe->taken);
		list_del(&stripe->link);
		if (stripe->dirty.count) {
			enlist(cache, stripe);
			continue;
		}
		hlist_del(&stripe->hash);
		list_add(&stripe->link, &cache->free_stripes);
		cache->nr_free_stripes++;
	}
	/* A drain that finds its blocks gone sees what the writer has done. */
	for (i = 0; i < 2; i++)
		smp_store_release(&cache->in_epoch[i],
				  cache->in_epoch[i] - done[i]);
	/* And so does a read that finds the cache empty. */
	smp_store_release(&cache->nr_cached,
			  cache->nr_cached - done[0] - done[1]);
	limit_gathering(cache);
	spin_unlock(&cache->lock);
	call_writer(path);
	rg_cache_wake(cache);
}

bool rg_cache_holds(struct rg_cache *cache, struct rg_span stripes)
{
	const struct rg_stripe *stripe;
	bool found = false;

	spin_lock(&cache->lock);
	for (stripe = cache->stripes; stripe < cache->stripes + NR_STRIPES;
	     stripe++)
		found |= (stripe->dirty.count || stripe->taken.count) &&
			 stripe->number >= stripes.start &&
			 stripe->number < stripes.end;
	spin_unlock(&cache->lock);
	return found;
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

	spin_lock(&cache->lock);
	list_for_each_entry_safe(stripe, next, &cache->gathering, link)
		if (is_quiet(cache, stripe) ||
		    time_after(jiffies, stripe->first_write + OLDEST_JIFFIES))
			make_ready(cache, stripe);
	limit_gathering(cache);
	spin_unlock(&cache->lock);
	call_writer(path);
}

/* What a drain that was given up has left behind counts for the next one. */
static void join_epochs(struct rg_cache *cache)
{
	u32 i;

	for (i = 0; i < cache->nr_blocks; i++)
		cache->blocks[i].epoch = cache->epoch;
	cache->in_epoch[cache->epoch] += cache->in_epoch[!cache->epoch];
	cache->in_epoch[!cache->epoch] = 0;
}

void rg_cache_begin_drain(struct rg_datapath *path)
{
	struct rg_cache *cache = path->cache;
	struct rg_stripe *stripe;

	spin_lock(&cache->lock);
	if (cache->in_epoch[!cache->epoch])
		join_epochs(cache);
	cache->epoch = !cache->epoch;
	while (cache->gathering_stripes)
		make_oldest_ready(cache);
	list_for_each_entry(stripe, &cache->writing, link)
		stripe->ready |= !!stripe->dirty.count;
	spin_unlock(&cache->lock);
}

bool rg_cache_drained(struct rg_datapath *path)
{
	struct rg_cache *cache = path->cache;

	/* Pairs with rg_cache_give_back(). */
	return !smp_load_acquire(&cache->in_epoch[!cache->epoch]);
}
