// SPDX-License-Identifier: GPL-2.0-only
/* A planner's memory, and the plans that it remembers. */
#include "code/planner/planner.h"

/*
 * The working set is a small write for each data symbol, under each rotation of
 * the lost columns and with none lost.
 */
#define BYTES_PER_SMALL_PLAN 448
#define MIN_CACHE_BYTES ((size_t)128 << 10)
#define MAX_CACHE_BYTES ((size_t)1 << 20)
#define BYTES_PER_BUCKET 256
#define GOLDEN_RATIO 0x9e3779b97f4a7c15ULL

/* A request and its answer. Unless @err is set, the plan follows the key. */
struct rg_memo {
	struct rg_memo *next;
	int err;
	bool update;
	/* The words that the code uses of both sets, interleaved. */
	u64 key[];
};

static const struct rg_symbols nothing;

static size_t memo_bytes(const struct rg_planner *planner)
{
	return sizeof(struct rg_memo) + 2 * planner->solver.words * sizeof(u64);
}

static int init_linear(struct rg_planner *planner)
{
	const struct rg_code *code = planner->code;
	size_t cache = clamp_t(size_t,
			       code->data_symbols * (code->columns + 1) *
				       BYTES_PER_SMALL_PLAN,
			       MIN_CACHE_BYTES, MAX_CACHE_BYTES);

	if (rg_solver_init(&planner->solver, code) ||
	    rg_builder_init(&planner->builder, code))
		return -ENOMEM;
	while ((size_t)BYTES_PER_BUCKET << planner->bucket_bits < cache)
		planner->bucket_bits++;
	planner->arena_bytes =
		max(cache, memo_bytes(planner) +
				   rg_builder_max_bytes(&planner->builder));
	planner->arena = rg_zalloc(planner->arena_bytes);
	planner->buckets = rg_zalloc(sizeof(void *) << planner->bucket_bits);
	planner->buffers = rg_zalloc(rg_plan_max_buffers(code) * sizeof(u8 *));
	if (!planner->arena || !planner->buckets || !planner->buffers)
		return -ENOMEM;
	return 0;
}

struct rg_planner *rg_planner_create(const struct rg_code *code)
{
	struct rg_planner *planner = rg_zalloc(sizeof(*planner));

	if (!planner)
		return NULL;
	planner->code = code;
	if (code->linear && init_linear(planner)) {
		rg_planner_destroy(planner);
		return NULL;
	}
	return planner;
}

void rg_planner_destroy(struct rg_planner *planner)
{
	if (!planner)
		return;
	rg_free(planner->buffers);
	rg_free(planner->buckets);
	rg_free(planner->arena);
	rg_builder_exit(&planner->builder);
	rg_solver_exit(&planner->solver);
	rg_free(planner);
}

size_t rg_planner_bytes(const struct rg_planner *planner)
{
	return sizeof(*planner) + planner->arena_bytes;
}

void rg_planner_forget(struct rg_planner *planner)
{
	if (!planner->arena_used)
		return;
	memset(planner->buckets, 0, sizeof(void *) << planner->bucket_bits);
	planner->arena_used = 0;
}

static struct rg_plan *plan_of(const struct rg_planner *planner,
			       struct rg_memo *memo)
{
	return (struct rg_plan *)(memo->key + 2 * planner->solver.words);
}

static struct rg_memo **bucket_of(const struct rg_planner *planner, bool update,
				  const struct rg_symbols *subject,
				  const struct rg_symbols *unavailable)
{
	u64 hash = update;
	unsigned int word;

	for (word = 0; word < planner->solver.words; word++) {
		hash = (hash ^ hash >> 32 ^ subject->bits[word]) * GOLDEN_RATIO;
		hash = (hash ^ hash >> 32 ^ unavailable->bits[word]) *
		       GOLDEN_RATIO;
	}
	return &planner->buckets[hash >> (64 - planner->bucket_bits)];
}

static bool answers(const struct rg_planner *planner,
		    const struct rg_memo *memo, bool update,
		    const struct rg_symbols *subject,
		    const struct rg_symbols *unavailable)
{
	unsigned int word;

	for (word = 0; word < planner->solver.words; word++)
		if (memo->key[2 * word] != subject->bits[word] ||
		    memo->key[2 * word + 1] != unavailable->bits[word])
			return false;
	return memo->update == update;
}

/* Solves a request and stores the answer, or returns NULL if it does not fit. */
static struct rg_memo *make_memo(struct rg_planner *planner, bool update,
				 const struct rg_symbols *subject,
				 const struct rg_symbols *unavailable)
{
	struct rg_memo *memo = (void *)(planner->arena + planner->arena_used);
	size_t room = planner->arena_bytes - planner->arena_used;
	size_t bytes = memo_bytes(planner);
	unsigned int word;
	int err;

	err = update ? rg_build_update(planner, subject, unavailable) :
		       rg_build_recovery(planner, subject, unavailable);
	if (bytes + (err ? 0 : rg_builder_bytes(&planner->builder)) > room)
		return NULL;

	memo->err = err;
	memo->update = update;
	for (word = 0; word < planner->solver.words; word++) {
		memo->key[2 * word] = subject->bits[word];
		memo->key[2 * word + 1] = unavailable->bits[word];
	}
	if (!err)
		bytes += rg_builder_finish(&planner->builder,
					   update ? &nothing : subject,
					   update ? subject : NULL,
					   plan_of(planner, memo));
	planner->arena_used += bytes;
	return memo;
}

static int find_plan(struct rg_planner *planner, bool update,
		     const struct rg_symbols *subject,
		     const struct rg_symbols *unavailable,
		     const struct rg_plan **plan)
{
	struct rg_memo **bucket, *memo;

	if (!planner->code->linear)
		return -EINVAL;
	bucket = bucket_of(planner, update, subject, unavailable);
	for (memo = *bucket; memo; memo = memo->next)
		if (answers(planner, memo, update, subject, unavailable))
			break;
	if (!memo) {
		memo = make_memo(planner, update, subject, unavailable);
		if (!memo)
			return -ENOSPC;
		memo->next = *bucket;
		*bucket = memo;
	}
	if (!memo->err)
		*plan = plan_of(planner, memo);
	return memo->err;
}

int rg_plan_recover(struct rg_planner *planner, const struct rg_symbols *wanted,
		    const struct rg_symbols *unavailable,
		    const struct rg_plan **plan)
{
	return find_plan(planner, false, wanted, unavailable, plan);
}

int rg_plan_update(struct rg_planner *planner, const struct rg_symbols *changed,
		   const struct rg_symbols *unavailable,
		   const struct rg_plan **plan)
{
	return find_plan(planner, true, changed, unavailable, plan);
}
