// SPDX-License-Identifier: GPL-2.0-only
/* Class B parities from a list of terms, shipped or read from a superblock. */
#include "code/families/class_b.h"

/* With b=0 a volume keeps the terms for b=1, so that it can grow. */
static int take_shipped(struct rg_code *code, struct rg_error *error)
{
	const struct rg_spec *spec = &code->spec;
	const struct rg_search_result *result;

	for (result = rg_search_results; result->k; result++) {
		if (result->k != spec->k || result->tau != spec->tau ||
		    result->b != max(spec->b, 1U))
			continue;
		code->terms.bytes = strnlen(result->terms, RG_TERMS_BYTES);
		memcpy(code->terms.data, result->terms, code->terms.bytes);
		return 0;
	}
	return rg_refuse(
		error, -EINVAL,
		"piggyback: class_b=searched needs k from 4 to 12, tau at most 4 and b at most 3; the nearest valid spec is piggyback:k=%u,a=%u,tau=%u,b=%u,class_b=heuristic",
		spec->k, spec->a, spec->tau, spec->b);
}

/* RG_SEARCHED_MAX_K or more if there is no digit at @offset. */
static unsigned int digit_at(const struct rg_terms *terms, unsigned int offset)
{
	u8 letter = offset < terms->bytes ? terms->data[offset] : 0;

	if (letter >= '0' && letter <= '9')
		return letter - '0';
	if (letter >= 'a' && letter <= 'f')
		return letter - 'a' + 10;
	return UINT_MAX;
}

/* Reads one parity up to its end. Its members ascend, so none comes twice. */
static bool parse_parity(struct rg_code *code, unsigned int index,
			 unsigned int *offset)
{
	const struct rg_terms *terms = &code->terms;
	const struct rg_spec *spec = &code->spec;
	unsigned int k = spec->k, least = 0;

	do {
		unsigned int row = digit_at(terms, *offset);
		unsigned int column = digit_at(terms, *offset + 1);

		if (row >= k || column >= k || row * k + column < least ||
		    !rg_class_b_covers(spec, row, column))
			return false;
		least = row * k + column + 1;
		if (index < spec->b * k)
			rg_class_b_parity(code, index / k,
					  index % k)[least - 1] = 1;
		*offset += 2;
	} while (*offset < terms->bytes && terms->data[*offset] != ' ');
	return true;
}

int rg_class_b_searched(struct rg_code *code, struct rg_error *error)
{
	const struct rg_spec *spec = &code->spec;
	unsigned int parities = 0, offset;
	int err = code->terms.bytes ? 0 : take_shipped(code, error);

	if (err)
		return err;
	for (offset = 0; offset <= code->terms.bytes; offset++)
		if (!parse_parity(code, parities++, &offset))
			return rg_refuse(
				error, -EINVAL,
				"the stored Class B terms are damaged at byte %u",
				offset);
	if (parities % spec->k)
		return rg_refuse(
			error, -EINVAL,
			"the stored Class B terms end within a column");
	if (parities < spec->b * spec->k)
		return rg_refuse(
			error, -EINVAL,
			"b can be at most %u: class_b=searched has terms only for the Class B legs that the volume was created with",
			parities / spec->k);
	return 0;
}
