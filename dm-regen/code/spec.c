// SPDX-License-Identifier: GPL-2.0-only
/*
 * Specs as text: "family:key=value,...", in any key order and letter case, and
 * with any blanks or usual punctuation between the parts.
 */
#include "code/families/family.h"

#define MAX_TEXT_BYTES 256
#define QUOTE_BYTES 24
#define BLANKS " \t\r\n"
#define SEPARATORS BLANKS ",;:()"

static const struct rg_family_ops *const families[] = {
	[RG_RS] = &rg_rs_family,     [RG_PIGGYBACK] = &rg_piggyback_family,
	[RG_LRC1] = &rg_lrc1_family, [RG_LRC2] = &rg_lrc2_family,
	[RG_MBR] = &rg_mbr_family,   [RG_RBT] = &rg_rbt_family,
	[RG_HUB] = &rg_hub_family,
};

static const char *const class_b_names[] = {
	[RG_CLASS_B_FORMULA] = "formula",
	[RG_CLASS_B_HEURISTIC] = "heuristic",
	[RG_CLASS_B_GREEDY] = "greedy",
	[RG_CLASS_B_SEARCHED] = "searched",
};

struct word {
	const char *start;
	size_t length;
};

struct parser {
	struct rg_spec spec;
	const struct rg_family_ops *ops;
	/* One bit for each key, and bit RG_MAX_KEYS for class_b. */
	unsigned int seen;
	/* Some parameter is unknown, so nobody can tell what was meant. */
	bool unclear;
	/* The first thing wrong with the text. */
	char fault[128];
};

const struct rg_family_ops *rg_family_ops(unsigned int family)
{
	return family < ARRAY_SIZE(families) ? families[family] : NULL;
}

static unsigned int nr_keys(const struct rg_family_ops *ops)
{
	unsigned int count = 0;

	while (count < RG_MAX_KEYS && ops->keys[count].name)
		count++;
	return count;
}

static unsigned int get_key(const struct rg_spec *spec, unsigned int key)
{
	size_t offset = families[spec->family]->keys[key].offset;

	return *(const unsigned int *)((const char *)spec + offset);
}

static void set_key(struct rg_spec *spec, unsigned int key, unsigned int value)
{
	size_t offset = families[spec->family]->keys[key].offset;

	*(unsigned int *)((char *)spec + offset) = value;
}

static unsigned int most_of_key(const struct rg_family_ops *ops,
				unsigned int key)
{
	return ops->keys[key].most ?: RG_MAX_COLUMNS;
}

static bool is_default(const struct rg_spec *spec, unsigned int key)
{
	const struct rg_key *about = &families[spec->family]->keys[key];

	return about->by_default &&
	       about->by_default(spec) == get_key(spec, key);
}

void rg_spec_format(const struct rg_spec *spec, char text[RG_SPEC_BYTES])
{
	const struct rg_family_ops *ops = families[spec->family];
	size_t used = snprintf(text, RG_SPEC_BYTES, "%s", ops->name);
	unsigned int key;

	for (key = 0; key < nr_keys(ops) && used < RG_SPEC_BYTES; key++)
		if (!is_default(spec, key))
			used += snprintf(text + used, RG_SPEC_BYTES - used,
					 "%c%s=%u", key ? ',' : ':',
					 ops->keys[key].name,
					 get_key(spec, key));
	if (spec->class_b != RG_CLASS_B_FORMULA && used < RG_SPEC_BYTES)
		snprintf(text + used, RG_SPEC_BYTES - used, ",class_b=%s",
			 class_b_names[spec->class_b]);
}

const char *rg_spec_broken_rule(const struct rg_spec *spec)
{
	const struct rg_family_ops *ops = families[spec->family];
	const char *rule = ops->broken_rule(spec);
	struct rg_stripe_shape shape;

	if (rule)
		return rule;
	shape = ops->shape(spec);
	if (shape.columns * shape.rows > RG_MAX_SYMBOLS)
		return "a stripe has at most 1024 symbols (columns times rows)";
	return ops->lacks_coefficients ? ops->lacks_coefficients(spec) : NULL;
}

/*
 * Tries every spec whose parameters are within @radius of @aim's, and returns
 * the least sum of differences to a valid one that has @tolerance, or UINT_MAX.
 * Of two as near, the narrower wins.
 */
static unsigned int search_box(const struct rg_spec *aim, int tolerance,
			       unsigned int radius, struct rg_spec *nearest)
{
	const struct rg_family_ops *ops = families[aim->family];
	unsigned int low[RG_MAX_KEYS] = { 0 }, high[RG_MAX_KEYS] = { 0 };
	unsigned int keys = nr_keys(ops), best = UINT_MAX, key;
	struct rg_spec trial = *aim;

	for (key = 0; key < keys; key++) {
		unsigned int centre = get_key(aim, key);

		low[key] = centre - min(centre, radius);
		high[key] = min(centre + radius, most_of_key(ops, key));
		set_key(&trial, key, low[key]);
	}
	do {
		if (!rg_spec_broken_rule(&trial) &&
		    ops->tolerance(&trial) >= tolerance) {
			unsigned int distance = 0;

			for (key = 0; key < keys; key++)
				distance += abs((int)get_key(&trial, key) -
						(int)get_key(aim, key));
			if (distance < best ||
			    (distance == best &&
			     get_key(&trial, 0) < get_key(nearest, 0))) {
				best = distance;
				*nearest = trial;
			}
		}
		for (key = 0; key < keys; key++) {
			if (get_key(&trial, key) < high[key])
				break;
			set_key(&trial, key, low[key]);
		}
		if (key < keys)
			set_key(&trial, key, get_key(&trial, key) + 1);
		if (key > 1)
			cond_resched();
	} while (key < keys);
	return best;
}

static int refuse_with_nearest(const struct rg_spec *spec, const char *fault,
			       struct rg_error *error)
{
	const struct rg_family_ops *ops = families[spec->family];
	struct rg_spec aim = *spec, nearest = *spec;
	char text[RG_SPEC_BYTES];
	int tolerance = ops->tolerance(spec);
	unsigned int key, radius = 1, distance;

	for (key = 0; key < nr_keys(ops); key++)
		set_key(&aim, key,
			min(get_key(spec, key), most_of_key(ops, key)));
	while ((distance = search_box(&aim, tolerance, radius, &nearest)) >
		       radius &&
	       radius < RG_MAX_COLUMNS)
		radius *= 2;
	if (distance == UINT_MAX)
		return rg_refuse(error, -EINVAL,
				 "%s: %s; no such code survives %d failures",
				 ops->name, fault, tolerance);
	rg_spec_format(&nearest, text);
	return rg_refuse(error, -EINVAL, "%s: %s; the nearest valid spec is %s",
			 ops->name, fault, text);
}

static int refuse_with_form(const struct rg_family_ops *ops, const char *fault,
			    struct rg_error *error)
{
	char form[RG_SPEC_BYTES] = "";
	unsigned int key;
	size_t used = 0;

	for (key = 0; key < nr_keys(ops) && used < sizeof(form); key++)
		used += snprintf(form + used, sizeof(form) - used,
				 ops->keys[key].by_default ? "[%c%s=N]" :
							     "%c%s=N",
				 key ? ',' : ':', ops->keys[key].name);
	return rg_refuse(error, -EINVAL, "%s: %s; write it as %s%s", ops->name,
			 fault, ops->name, form);
}

int rg_spec_check(const struct rg_spec *spec, struct rg_error *error)
{
	const struct rg_family_ops *ops = rg_family_ops(spec->family);
	struct rg_spec own = { .family = spec->family };
	const char *rule;
	unsigned int key;

	if (!ops || (unsigned int)spec->class_b >= ARRAY_SIZE(class_b_names))
		return rg_refuse(error, -EINVAL, "unknown code family");
	if (spec->family == RG_PIGGYBACK)
		own.class_b = spec->class_b;
	for (key = 0; key < nr_keys(ops); key++)
		set_key(&own, key, min_t(u32, get_key(spec, key), U16_MAX));
	rule = rg_spec_broken_rule(&own);
	if (!rule && memcmp(&own, spec, sizeof(own)))
		rule = "a parameter of another family is set";
	return rule ? refuse_with_nearest(&own, rule, error) : 0;
}

/* Takes the text up to the first of @stops, and moves *@text past any blanks. */
static struct word take_word(const char **text, const char *stops)
{
	struct word word = { *text, strcspn(*text, stops) };

	*text += word.length;
	*text += strspn(*text, BLANKS);
	return word;
}

/* False at the end of the text. */
static bool skip_separators(const char **text)
{
	*text += strspn(*text, SEPARATORS);
	return **text;
}

static bool word_is(struct word word, const char *name)
{
	return strlen(name) == word.length &&
	       !strncasecmp(word.start, name, word.length);
}

/* Messages reach terminals and logs, so they echo only printable ASCII. */
static const char *quote(struct word word, char text[QUOTE_BYTES])
{
	size_t length = min_t(size_t, word.length, QUOTE_BYTES - 1), i;

	for (i = 0; i < length; i++) {
		u8 letter = word.start[i];

		text[i] = letter >= ' ' && letter <= '~' ? letter : '?';
	}
	text[length] = '\0';
	return text;
}

static void note_fault(struct parser *parser, const char *before,
		       struct word word, const char *after)
{
	char text[QUOTE_BYTES];

	if (!parser->fault[0])
		snprintf(parser->fault, sizeof(parser->fault), "%s\"%s\"%s",
			 before, quote(word, text), after);
}

static void parse_class_b(struct parser *parser, struct word value)
{
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(class_b_names); i++) {
		if (word_is(value, class_b_names[i])) {
			parser->spec.class_b = i;
			return;
		}
	}
	note_fault(parser,
		   "class_b is formula, heuristic, greedy or searched, not ",
		   value, "");
}

static void parse_number(struct parser *parser, unsigned int key,
			 struct word name, struct word value)
{
	unsigned int number = 0;
	size_t i;

	for (i = 0; i < value.length && isdigit((u8)value.start[i]); i++)
		number =
			min_t(u32, number * 10 + value.start[i] - '0', U16_MAX);
	if (!i || i < value.length) {
		note_fault(parser, "", name, " needs a whole number");
		parser->unclear = true;
	}
	if (parser->seen & BIT(key) && number != get_key(&parser->spec, key))
		parser->unclear = true;
	set_key(&parser->spec, key, number);
}

static void parse_parameter(struct parser *parser, const char **text)
{
	struct word name = take_word(text, SEPARATORS "=");
	struct word value = { *text, 0 };
	unsigned int key = 0;

	if (**text == '=') {
		*text += 1 + strspn(*text + 1, BLANKS);
		value = take_word(text, SEPARATORS);
	}
	while (key < nr_keys(parser->ops) &&
	       !word_is(name, parser->ops->keys[key].name))
		key++;
	if (key < nr_keys(parser->ops)) {
		parse_number(parser, key, name, value);
	} else if (parser->spec.family == RG_PIGGYBACK &&
		   word_is(name, "class_b")) {
		key = RG_MAX_KEYS;
		parse_class_b(parser, value);
	} else {
		note_fault(parser, "there is no parameter ", name, "");
		parser->unclear |= !value.length;
		return;
	}
	if (parser->seen & BIT(key))
		note_fault(parser, "", name, " is given twice");
	parser->seen |= BIT(key);
}

int rg_spec_parse(struct rg_spec *spec, const char *text,
		  struct rg_error *error)
{
	struct parser parser = { 0 };
	char quoted[QUOTE_BYTES];
	struct word name;
	unsigned int i;
	int err;

	if (strnlen(text, MAX_TEXT_BYTES) == MAX_TEXT_BYTES)
		return rg_refuse(error, -EINVAL,
				 "a code spec has fewer than %d characters",
				 MAX_TEXT_BYTES);
	text += strspn(text, BLANKS);
	name = take_word(&text, SEPARATORS);
	for (i = 0; i < ARRAY_SIZE(families); i++) {
		if (word_is(name, families[i]->name)) {
			parser.spec.family = i;
			parser.ops = families[i];
		}
	}
	if (!parser.ops)
		return rg_refuse(
			error, -EINVAL,
			"unknown code \"%s\"; the codes are hub, rs, piggyback, lrc1, lrc2, mbr and rbt, as in hub:k=6,m=2",
			quote(name, quoted));

	while (skip_separators(&text))
		parse_parameter(&parser, &text);
	for (i = 0; i < nr_keys(parser.ops); i++) {
		name.start = parser.ops->keys[i].name;
		name.length = strlen(name.start);
		if (parser.seen & BIT(i))
			continue;
		if (parser.ops->keys[i].by_default) {
			set_key(&parser.spec, i,
				parser.ops->keys[i].by_default(&parser.spec));
			continue;
		}
		note_fault(&parser, "", name, " is missing");
		parser.unclear = true;
	}
	if (parser.unclear)
		return refuse_with_form(parser.ops, parser.fault, error);
	if (parser.fault[0])
		return refuse_with_nearest(&parser.spec, parser.fault, error);
	err = rg_spec_check(&parser.spec, error);
	if (!err)
		*spec = parser.spec;
	return err;
}
