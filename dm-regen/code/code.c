// SPDX-License-Identifier: GPL-2.0-only
/* Builds a code from its family's generator, and derives the checks. */
#include "code/families/family.h"
#include "gf/crc.h"

void rg_symbols_add_columns(struct rg_symbols *set, const struct rg_code *code,
			    u32 mask)
{
	unsigned int column, row;

	for (column = 0; column < code->columns; column++) {
		if (!(mask >> column & 1))
			continue;
		for (row = 0; row < code->rows; row++)
			rg_bit_set(set->bits, column * code->rows + row);
	}
}

static void place_data(struct rg_code *code)
{
	unsigned int symbol, data;

	for (symbol = 0; symbol < code->symbols; symbol++)
		code->data_of_symbol[symbol] = RG_NOT_DATA;
	for (data = 0; data < code->data_symbols; data++) {
		symbol = code->symbol_of_data[data];
		code->data_of_symbol[symbol] = data;
		rg_generator_row(code, symbol)[data] = 1;
	}
}

/* A parity is a copy of an earlier one, or else a sum of data. */
static void define_parity(const struct rg_code *code, unsigned int parity,
			  u8 *coef)
{
	const u8 *row = rg_generator_row(code, parity);
	unsigned int i;

	coef[parity] = 1;
	for (i = 0; i < parity && code->rows > 1; i++) {
		if (!memcmp(row, rg_generator_row(code, i),
			    code->data_symbols)) {
			coef[i] = 1;
			return;
		}
	}
	for (i = 0; i < code->data_symbols; i++)
		coef[code->symbol_of_data[i]] = row[i];
}

static void add_check(struct rg_code *code, const u8 *coef)
{
	struct rg_check *check = &code->checks[code->nr_checks++];
	unsigned int symbol;

	check->coef = coef;
	for (symbol = 0; symbol < code->symbols; symbol++) {
		if (coef[symbol]) {
			rg_bit_set(check->members.bits, symbol);
			check->weight += coef[symbol] == 1 ? 1 : 2;
		}
	}
}

static int derive_checks(struct rg_code *code, const struct rg_family_ops *ops)
{
	unsigned int count = code->symbols - code->data_symbols;
	unsigned int short_checks = 0, symbol, i;
	u8 *coef;

	if (ops->nr_short_checks)
		short_checks = ops->nr_short_checks(&code->spec);
	count += short_checks;
	code->checks =
		rg_zalloc(count * (sizeof(*code->checks) + code->symbols));
	if (!code->checks)
		return -ENOMEM;
	coef = (u8 *)(code->checks + count);

	for (symbol = 0; symbol < code->symbols; symbol++) {
		if (code->data_of_symbol[symbol] != RG_NOT_DATA)
			continue;
		define_parity(code, symbol, coef);
		add_check(code, coef);
		coef += code->symbols;
		cond_resched();
	}
	for (i = 0; i < short_checks; i++) {
		ops->short_check(code, i, coef);
		add_check(code, coef);
		coef += code->symbols;
		cond_resched();
	}
	return 0;
}

static int name_repairs(struct rg_code *code, const struct rg_family_ops *ops)
{
	unsigned int column;

	if (!ops->repair_reads)
		return 0;
	code->repairs = rg_zalloc(code->columns * sizeof(*code->repairs));
	if (!code->repairs)
		return -ENOMEM;
	for (column = 0; column < code->columns; column++)
		ops->repair_reads(code, column, &code->repairs[column]);
	return 0;
}

static int build_linear(struct rg_code *code, const struct rg_family_ops *ops,
			struct rg_error *error)
{
	int err;

	code->linear = true;
	code->generator = rg_zalloc(code->symbols * code->data_symbols);
	code->symbol_of_data = rg_zalloc(code->data_symbols * sizeof(u16));
	code->data_of_symbol = rg_zalloc(code->symbols * sizeof(u16));
	if (!code->generator || !code->symbol_of_data || !code->data_of_symbol)
		return -ENOMEM;
	err = ops->generate(code, error);
	if (err)
		return err;
	place_data(code);
	return derive_checks(code, ops) ?: name_repairs(code, ops);
}

static u32 checksum(const struct rg_code *code)
{
	const __le32 shape[] = {
		cpu_to_le32(code->spec.family),
		cpu_to_le32(code->columns),
		cpu_to_le32(code->rows),
		cpu_to_le32(code->data_symbols),
	};
	u32 crc = rg_crc32c(RG_CRC_SEED, shape, sizeof(shape));

	if (!code->linear)
		return crc;
	return rg_crc32c(crc, code->generator,
			 code->symbols * code->data_symbols);
}

static int build(struct rg_code *code, const struct rg_spec *spec,
		 const struct rg_terms *terms, struct rg_error *error)
{
	const struct rg_family_ops *ops = rg_family_ops(spec->family);
	struct rg_stripe_shape shape = ops->shape(spec);
	int err = 0;

	code->spec = *spec;
	if (terms && spec->class_b == RG_CLASS_B_SEARCHED) {
		if (!terms->bytes || terms->bytes > RG_TERMS_BYTES)
			return rg_refuse(
				error, -EINVAL,
				"the stored Class B terms have an impossible length");
		code->terms.bytes = terms->bytes;
		memcpy(code->terms.data, terms->data, terms->bytes);
	}
	code->columns = shape.columns;
	code->rows = shape.rows;
	code->data_symbols = shape.data_symbols;
	code->optional_columns = shape.optional_columns;
	code->proven_tolerance = ops->tolerance(&code->spec);
	code->symbols = code->columns * code->rows;
	if (ops->generate)
		err = build_linear(code, ops, error);
	if (!err)
		code->checksum = checksum(code);
	return err;
}

int rg_code_create(struct rg_code **code, const struct rg_spec *spec,
		   const struct rg_terms *terms, struct rg_error *error)
{
	int err = rg_spec_check(spec, error);

	*code = NULL;
	if (err)
		return err;
	*code = rg_zalloc(sizeof(**code));
	err = *code ? build(*code, spec, terms, error) : -ENOMEM;
	if (!err)
		return 0;
	rg_code_destroy(*code);
	*code = NULL;
	if (err == -ENOMEM)
		return rg_refuse(error, err, "no memory to build the code");
	return err;
}

void rg_code_destroy(struct rg_code *code)
{
	if (!code)
		return;
	rg_free(code->repairs);
	rg_free(code->checks);
	rg_free(code->data_of_symbol);
	rg_free(code->symbol_of_data);
	rg_free(code->generator);
	rg_free(code);
}
