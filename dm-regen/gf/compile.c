// SPDX-License-Identifier: GPL-2.0-only
/*
 * Fuses sums into steps. The first sum not yet placed leads a step, and later
 * ones join it if they multiply only the leader's inputs and need no result
 * that is still to come. A buffer is never assigned after it has been read, so
 * nothing else can keep a sum from moving up.
 */
#include "gf/bits.h"
#include "gf/step.h"

/* These bound the stack and the time taken, and cost only missed fusions. */
#define BATCH_SUMS 512
#define MAX_FUSED_TERMS 64
#define PENDING_BITS 1024

struct group {
	const struct rg_gf_sum *sums[RG_STEP_ROWS];
	unsigned int rows;
	/* What each follower multiplies each of the leader's inputs by. */
	u8 coefs[RG_STEP_ROWS - 1][MAX_FUSED_TERMS];
};

enum role { COMMON, SHARED, OWN };

static u8 coef_of(const struct group *group, unsigned int row,
		  unsigned int input)
{
	if (row)
		return group->coefs[row - 1][input];
	return group->sums[0]->terms[input].coef;
}

static enum role role_of(const struct group *group, unsigned int input)
{
	enum role role = COMMON;
	unsigned int row;

	for (row = 0; row < group->rows; row++) {
		u8 coef = coef_of(group, row, input);

		if (coef > 1)
			return SHARED;
		if (!coef)
			role = OWN;
	}
	return role;
}

static int find_input(const struct rg_gf_sum *sum, u16 buffer)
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

static bool try_join(struct group *group, const struct rg_gf_sum *sum,
		     const u64 *pending)
{
	const struct rg_gf_sum *leader = group->sums[0];
	u8 *coefs = group->coefs[group->rows - 1];
	unsigned int t, matches = 0;

	if (sum->nr_terms > MAX_FUSED_TERMS || is_plain(sum))
		return false;
	memset(coefs, 0, MAX_FUSED_TERMS);
	for (t = 0; t < sum->nr_terms; t++) {
		const struct rg_gf_term *term = &sum->terms[t];
		int input = find_input(leader, term->buffer);

		if (rg_bit_test(pending, term->buffer % PENDING_BITS))
			return false;
		if (input >= 0) {
			coefs[input] ^= term->coef;
			matches++;
		} else if (term->coef > 1) {
			return false;
		}
	}
	/* Too many products with zero would cost more than the loads saved. */
	if (2 * matches <= leader->nr_terms)
		return false;
	group->sums[group->rows++] = sum;
	return true;
}

static void gather(struct group *group, const struct rg_gf_sum *sums,
		   unsigned int first, unsigned int end, u64 *placed)
{
	u64 pending[RG_BIT_WORDS(PENDING_BITS)] = { 0 };
	unsigned int s;

	group->sums[0] = &sums[first];
	group->rows = 1;
	if (sums[first].nr_terms > MAX_FUSED_TERMS)
		return;
	for (s = first; s < end && group->rows < RG_STEP_ROWS; s++) {
		if (rg_bit_test(placed, s))
			continue;
		if (s > first && try_join(group, &sums[s], pending))
			rg_bit_set(placed, s);
		rg_bit_set(pending, sums[s].dst % PENDING_BITS);
	}
}

static u16 emit_inputs(u16 *words, const struct group *group, enum role role)
{
	const struct rg_gf_sum *leader = group->sums[0];
	unsigned int t, count = 0;

	for (t = 0; t < leader->nr_terms; t++)
		if (role_of(group, t) == role)
			words[count++] = leader->terms[t].buffer;
	return count;
}

static u16 *emit_coefs(u16 *words, const struct group *group,
		       unsigned int first_row)
{
	unsigned int t, row, count = 0;
	u8 *coefs = (u8 *)words;

	for (t = 0; t < group->sums[0]->nr_terms; t++)
		if (role_of(group, t) == SHARED)
			for (row = first_row; row < group->rows; row++)
				coefs[count++] = coef_of(group, row, t);
	if (count % 2)
		coefs[count++] = 0;
	return words + count / 2;
}

static u16 *emit_row(u16 *words, const struct group *group, unsigned int row)
{
	const struct rg_gf_sum *leader = group->sums[0];
	const struct rg_gf_sum *sum = group->sums[row];
	struct rg_gf_row *out = (void *)words;
	unsigned int t, count = 0;

	for (t = 0; t < leader->nr_terms; t++)
		if (role_of(group, t) == OWN && coef_of(group, row, t))
			out->own[count++] = leader->terms[t].buffer;
	for (t = 0; row && t < sum->nr_terms; t++)
		if (sum->terms[t].coef &&
		    find_input(leader, sum->terms[t].buffer) < 0)
			out->own[count++] = sum->terms[t].buffer;
	out->dst = sum->dst;
	out->nr_own = count;
	return out->own + count;
}

static size_t emit_step(struct rg_gf_step *step, const struct group *group)
{
	u16 *words = step->words;
	unsigned int row;

	step->nr_plain = is_plain(group->sums[0]);
	step->nr_scaled = group->rows - step->nr_plain;
	step->nr_common = emit_inputs(words, group, COMMON);
	words += step->nr_common;
	step->nr_shared = emit_inputs(words, group, SHARED);
	words = emit_coefs(words + step->nr_shared, group, step->nr_plain);
	step->work = 0;
	for (row = 0; row < group->rows; row++) {
		words = emit_row(words, group, row);
		step->work += group->sums[row]->nr_terms + 1;
	}
	step->bytes = ALIGN((size_t)((u8 *)words - (u8 *)step), 4);
	return step->bytes;
}

/*
 * A leader's term takes a word and a coefficient. A follower's takes a word, and
 * stands for fewer than two of the leader's inputs, at a coefficient each.
 */
size_t rg_gf_program_bound(unsigned int nr_sums, size_t nr_terms)
{
	size_t per_sum = sizeof(struct rg_gf_step) + sizeof(struct rg_gf_row) + 4;

	return ALIGN(sizeof(struct rg_gf_program) + nr_sums * per_sum +
			     nr_terms * 4,
		     8);
}

size_t rg_gf_compile(struct rg_gf_program *program,
		     const struct rg_gf_sum *sums, unsigned int nr_sums)
{
	size_t bytes = sizeof(*program);
	u64 placed[RG_BIT_WORDS(BATCH_SUMS)];
	unsigned int batch, s;
	struct group group;

	program->nr_steps = 0;
	for (batch = 0; batch < nr_sums; batch += BATCH_SUMS) {
		unsigned int end = min_t(u32, nr_sums - batch, BATCH_SUMS);

		memset(placed, 0, sizeof(placed));
		for (s = 0; s < end; s++) {
			if (rg_bit_test(placed, s))
				continue;
			gather(&group, sums + batch, s, end, placed);
			bytes += emit_step((void *)((u8 *)program + bytes),
					   &group);
			program->nr_steps++;
		}
	}
	return ALIGN(bytes, 8);
}
