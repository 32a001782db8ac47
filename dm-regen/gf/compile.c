// SPDX-License-Identifier: GPL-2.0-only
/*
 * Fuses sums into steps. One sum leads a group, and others join it if they
 * multiply only the leader's inputs and need no result that is still to come. A
 * buffer is never assigned after it has been read, so nothing else can keep a
 * sum from moving up.
 *
 * The results of a Reed-Solomon word add up to the plain sum of its inputs. Such
 * a group is closed: its leader needs no products.
 */
#include "gf/bits.h"
#include "gf/kernel.h"

/* These bound the stack and the time taken, and cost only missed fusions. */
#define BATCH_SUMS 512
#define MAX_FUSED_TERMS 64
#define PENDING_BITS 1024

struct group {
	const struct rg_gf_sum *leader;
	unsigned int rows;
	u16 dst[RG_SWEEP_ROWS];
	/* The terms that a row adds as they are, and that no other takes. */
	u8 nr_own[RG_SWEEP_ROWS];
	u16 own[RG_SWEEP_ROWS][RG_SWEEP_LAYERS];
	/* What each follower multiplies each of the leader's terms by. */
	u8 coefs[RG_SWEEP_ROWS - 1][MAX_FUSED_TERMS];
};

struct batch {
	const struct rg_gf_sum *sums;
	unsigned int count;
	/* The sums not yet in a group. */
	u64 left[RG_BIT_WORDS(BATCH_SUMS)];
};

static u8 coef_of(const struct group *group, unsigned int row,
		  unsigned int term)
{
	if (row)
		return group->coefs[row - 1][term];
	return group->leader->terms[term].coef;
}

static int find_term(const struct rg_gf_sum *sum, u16 buffer)
{
	int t;

	for (t = 0; t < sum->nr_terms; t++)
		if (sum->terms[t].buffer == buffer)
			return t;
	return -1;
}

static bool is_plain(const struct rg_gf_sum *sum)
{
	unsigned int t;

	for (t = 0; t < sum->nr_terms; t++)
		if (sum->terms[t].coef != 1)
			return false;
	return true;
}

/* @pending is hashed, so it may hold a sum back for nothing. */
static bool must_wait(const struct rg_gf_sum *sum, const u64 *pending)
{
	unsigned int t;

	for (t = 0; t < sum->nr_terms; t++)
		if (rg_bit_test(pending, sum->terms[t].buffer % PENDING_BITS))
			return true;
	return false;
}

/*
 * Where a product costs no more than a load, a plain sum over some of a
 * leader's inputs is better off as a row of zeros and ones than in a sweep of
 * its own.
 */
static bool absorbs(const struct rg_gf_sum *leader, const struct rg_gf_sum *sum)
{
	unsigned int t;

	if (!rg_gf_active->cheap_products || sum->nr_terms < 2 ||
	    leader->nr_terms > RG_SWEEP_INPUTS + 1)
		return false;
	for (t = 0; t < sum->nr_terms; t++)
		if (find_term(leader, sum->terms[t].buffer) < 0)
			return false;
	return true;
}

static bool try_join(struct group *group, const struct rg_gf_sum *sum)
{
	u8 *coefs = group->coefs[group->rows - 1];
	unsigned int t, matches = 0, own = 0;

	memset(coefs, 0, group->leader->nr_terms);
	for (t = 0; t < sum->nr_terms; t++) {
		const struct rg_gf_term *term = &sum->terms[t];
		int match = find_term(group->leader, term->buffer);

		if (match >= 0) {
			coefs[match] ^= term->coef;
			matches++;
		} else if (term->coef == 1 && own < RG_SWEEP_LAYERS) {
			group->own[group->rows][own++] = term->buffer;
		} else {
			return false;
		}
	}
	/* Too many products with zero would cost more than the loads saved. */
	if (is_plain(sum) ? !absorbs(group->leader, sum) :
			    2 * matches < group->leader->nr_terms)
		return false;
	group->dst[group->rows] = sum->dst;
	group->nr_own[group->rows++] = own;
	return true;
}

/* Adds followers that are @plain, or else that are not. */
static void recruit(struct group *group, struct batch *batch, bool plain)
{
	u64 pending[RG_BIT_WORDS(PENDING_BITS)] = { 0 };
	unsigned int s;

	for (s = 0; s < group->rows; s++)
		rg_bit_set(pending, group->dst[s] % PENDING_BITS);
	rg_for_each_bit(s, batch->left, batch->count) {
		const struct rg_gf_sum *sum = &batch->sums[s];

		if (group->rows == RG_SWEEP_ROWS)
			return;
		if (is_plain(sum) == plain && !must_wait(sum, pending) &&
		    try_join(group, sum))
			rg_bit_clear(batch->left, s);
		rg_bit_set(pending, sum->dst % PENDING_BITS);
	}
}

/* The first sum, or the next that multiplies if that would absorb it. */
static unsigned int choose_leader(const struct batch *batch)
{
	unsigned int s, first = rg_bit_next(batch->left, 0, batch->count);
	const struct rg_gf_sum *early = &batch->sums[first];
	u64 pending[RG_BIT_WORDS(PENDING_BITS)] = { 0 };

	rg_for_each_bit(s, batch->left, batch->count) {
		const struct rg_gf_sum *sum = &batch->sums[s];

		if (!is_plain(sum)) {
			if (sum->nr_terms >= early->nr_terms + 2 &&
			    absorbs(sum, early) && !must_wait(sum, pending))
				return s;
			break;
		}
		rg_bit_set(pending, sum->dst % PENDING_BITS);
	}
	return first;
}

static noinline void gather(struct group *group, struct batch *batch)
{
	unsigned int index = choose_leader(batch);
	const struct rg_gf_sum *leader = &batch->sums[index];

	rg_bit_clear(batch->left, index);
	group->leader = leader;
	group->rows = 1;
	group->dst[0] = leader->dst;
	group->nr_own[0] = 0;
	if (leader->nr_terms > MAX_FUSED_TERMS)
		return;
	recruit(group, batch, false);
	if (group->rows > 1 || !is_plain(leader))
		recruit(group, batch, true);
}

/* Whether the leader adds @term as it is, and each follower times @coef. */
static bool is_unscaled(const struct group *group, unsigned int term, u8 coef)
{
	unsigned int row;

	for (row = 0; row < group->rows; row++)
		if (coef_of(group, row, term) != (row ? coef : 1))
			return false;
	return true;
}

static bool can_close(const struct group *group)
{
	unsigned int t, row;

	for (t = 0; t < group->leader->nr_terms; t++) {
		u8 total = 0;

		for (row = 0; row < group->rows; row++)
			total ^= coef_of(group, row, t);
		if (total != 1)
			return false;
	}
	return !is_plain(group->leader);
}

/* A term that every row adds as it is, or -1. */
static int find_common(const struct group *group)
{
	int t;

	for (t = 0; t < group->leader->nr_terms; t++)
		if (is_unscaled(group, t, 1))
			return t;
	return -1;
}

/* The leader's own terms are all that could be, up to the one returned. */
static int choose_own(struct group *group, int common)
{
	int t;

	/* Kernels are laid out for rows that have no own input. */
	if (group->rows == 1 && is_plain(group->leader))
		return 0;
	for (t = 0;
	     t < group->leader->nr_terms && group->nr_own[0] < RG_SWEEP_LAYERS;
	     t++)
		if (t != common && is_unscaled(group, t, 0))
			group->own[0][group->nr_own[0]++] =
				group->leader->terms[t].buffer;
	return t;
}

/* Completes @step, whose inputs are the leader's @terms. */
static void emit_step(struct rg_gf_step *step, const struct group *group,
		      const u16 *terms)
{
	unsigned int i, row, count = 0;
	u16 *word = step->words;
	u8 *coefs;

	for (i = 0; i < step->nr_inputs; i++)
		*word++ = group->leader->terms[terms[i]].buffer;
	step->nr_layers = 1;
	for (row = 0; row < group->rows; row++) {
		*word++ = group->dst[row];
		step->nr_layers = max(step->nr_layers, group->nr_own[row]);
	}
	for (i = 0; i < step->nr_layers; i++)
		for (row = 0; row < group->rows; row++)
			*word++ = i < group->nr_own[row] ? group->own[row][i] :
							   RG_NO_BUFFER;
	coefs = (u8 *)word;
	for (i = 0; i < step->nr_inputs; i++)
		for (row = step->nr_plain; row < group->rows; row++)
			coefs[count++] = coef_of(group, row, terms[i]);
	if (count % 2)
		coefs[count++] = 0;
	step->bytes = coefs + count - (u8 *)step;
}

/* Makes the next step add to the results of the last. */
static void accumulate(struct group *group)
{
	unsigned int row;

	for (row = 0; row < group->rows; row++) {
		group->own[row][0] = group->dst[row];
		group->nr_own[row] = 1;
	}
}

/* Appends steps at @end, and returns the new end. */
static u8 *emit_group(struct rg_gf_program *program, u8 *end,
		      struct group *group)
{
	const struct rg_gf_sum *leader = group->leader;
	bool closed = can_close(group), plain = closed || is_plain(leader);
	int common = closed ? -1 : find_common(group);
	int own_end = choose_own(group, common);
	int t = 0;

	do {
		struct rg_gf_step *step = (void *)end;
		u16 terms[RG_SWEEP_INPUTS] = { 0 };

		step->nr_inputs = 0;
		step->nr_plain = plain;
		step->nr_scaled = group->rows - plain;
		step->closed = closed;
		step->common = RG_NO_BUFFER;
		if (!t && common >= 0)
			step->common = leader->terms[common].buffer;
		for (; t < leader->nr_terms; t++) {
			if (t == common ||
			    (t < own_end && is_unscaled(group, t, 0)))
				continue;
			if (step->nr_inputs == RG_SWEEP_INPUTS)
				break;
			terms[step->nr_inputs++] = t;
		}
		emit_step(step, group, terms);
		end += step->bytes;
		program->nr_steps++;
		accumulate(group);
	} while (t < leader->nr_terms);
	return end;
}

/*
 * A group takes a step for every RG_SWEEP_INPUTS of its leader's terms, and one
 * more. Of a step, 9 bytes are header and padding, 4 go to each row, 2 to each
 * input and 1 to each coefficient; the first may take 14 more for each row's
 * layers. A follower has at least half as many terms as its leader, or else two
 * terms and a leader of two steps at most. So no sum takes more than 27 bytes
 * and 5 for each term.
 */
size_t rg_gf_program_bound(unsigned int nr_sums, size_t nr_terms)
{
	return ALIGN(sizeof(struct rg_gf_program) + 27 * (size_t)nr_sums +
			     5 * nr_terms,
		     8);
}

size_t rg_gf_compile(struct rg_gf_program *program,
		     const struct rg_gf_sum *sums, unsigned int nr_sums)
{
	u8 *end = (u8 *)(program + 1);
	unsigned int first, s;
	struct group group;

	program->nr_steps = 0;
	for (first = 0; first < nr_sums; first += BATCH_SUMS) {
		struct batch batch = {
			.sums = sums + first,
			.count = min_t(u32, nr_sums - first, BATCH_SUMS),
		};

		for (s = 0; s < batch.count; s++)
			rg_bit_set(batch.left, s);
		while (rg_bit_next(batch.left, 0, batch.count) < batch.count) {
			gather(&group, &batch);
			end = emit_group(program, end, &group);
		}
	}
	return ALIGN((size_t)(end - (u8 *)program), 8);
}
