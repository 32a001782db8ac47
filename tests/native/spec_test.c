// SPDX-License-Identifier: GPL-2.0-only
/* Specs and stored terms: both come from outside and are not trusted. */
#include "stripe.h"

static void check_spelling(const char *text, const char *canonical)
{
	char printed[RG_SPEC_BYTES];
	struct rg_spec spec, again;
	struct rg_error error;

	CHECK_MSG(!rg_spec_parse(&spec, text, &error), "%s", error.text);
	rg_spec_format(&spec, printed);
	CHECK_MSG(!strcmp(printed, canonical), "%s became %s", text, printed);
	CHECK_EQ(rg_spec_parse(&again, printed, &error), 0);
	CHECK(!memcmp(&spec, &again, sizeof(spec)));
}

TEST(key_order_and_letter_case_do_not_matter)
{
	check_spelling("RS:M=2,k=06", "rs:k=6,m=2");
	check_spelling("PiggyBack:b=3,class_b=Formula,TAU=1,a=2,k=5",
		       "piggyback:k=5,a=2,tau=1,b=3");
	check_spelling("piggyback:CLASS_B=HEURISTIC,k=12,a=10,b=1,tau=9",
		       "piggyback:k=12,a=10,tau=9,b=1,class_b=heuristic");
	check_spelling("LRC1:t=3,r=3,k=6", "lrc1:k=6,r=3,t=3");
	check_spelling("lrc2:r=3,k=6,t=4", "lrc2:k=6,r=3,t=4");
	check_spelling("mbr:d=4,k=3,n=6", "mbr:n=6,k=3,d=4");
	check_spelling("rbt:k=4,n=6", "rbt:n=6,k=4");
	check_spelling("Hub:ROWS=64,m=2,k=6", "hub:k=6,m=2,rows=64");
}

TEST(a_key_with_its_default_value_may_be_left_out)
{
	check_spelling("hub:k=6,m=3", "hub:k=6,m=3");
	check_spelling("hub:k=6,m=3,rows=3", "hub:k=6,m=3");
}

TEST(blanks_and_punctuation_do_not_matter)
{
	static const char *const same[] = {
		"rs: k=6, m=2", " rs : k = 6 , m = 2 ", "rs k=6 m=2",
		"rs(k=6, m=2)", "rs:k=6;m=2;",		"rs:k=6:m=2",
		"rs,k=6,,m=2",	"rs:\tk=6,m=2\r\n",
	};

	for (unsigned int i = 0; i < ARRAY_SIZE(same); i++)
		check_spelling(same[i], "rs:k=6,m=2");
}

static void check_refusal(const char *text, const char *rule,
			  const char *nearest)
{
	const char *lead = "the nearest valid spec is ", *advice;
	struct rg_error error;
	struct rg_spec spec;

	CHECK_EQ(rg_spec_parse(&spec, text, &error), -EINVAL);
	CHECK_MSG(strstr(error.text, rule), "%s: %s", text, error.text);
	advice = strstr(error.text, lead);
	if (!nearest) {
		CHECK_MSG(!advice, "%s: %s", text, error.text);
		return;
	}
	CHECK_MSG(advice && !strcmp(advice + strlen(lead), nearest), "%s: %s",
		  text, error.text);
	check_spelling(nearest, nearest);
}

TEST(an_impossible_spec_names_the_rule_and_the_nearest)
{
	check_refusal("rs:k=0,m=2", "k must be at least 1", "rs:k=1,m=2");
	check_refusal("rs:k=6,m=0", "m must be at least 1", "rs:k=6,m=1");
	check_refusal("rs:k=4294967302,m=2", "at most 32", "rs:k=30,m=2");
	check_refusal("piggyback:k=5,a=2,tau=1,b=4", "at most k-tau-1",
		      "piggyback:k=5,a=2,tau=1,b=3");
	check_refusal("piggyback:k=5,a=2,tau=2,b=1,class_b=greedy", "tau must",
		      "piggyback:k=5,a=2,tau=1,b=1,class_b=greedy");
	check_refusal("piggyback:k=4,a=4,tau=1,b=1", "less than k",
		      "piggyback:k=5,a=4,tau=1,b=1");
	check_refusal("hub:k=6,m=1", "between 2 and 4", "hub:k=6,m=2");
	check_refusal("hub:k=6,m=5", "no such code survives 5", NULL);
	check_refusal("hub:k=6", "write it as hub:k=N,m=N[,rows=N]", NULL);
	check_refusal("hub:k=6,m=2,rows=0", "power of m", "hub:k=6,m=2");
	check_refusal("hub:k=6,m=2,rows=15", "power of m",
		      "hub:k=6,m=2,rows=16");
	check_refusal("hub:k=6,m=4,rows=32", "power of m",
		      "hub:k=6,m=4,rows=16");
	check_refusal("hub:k=15,m=2,rows=64", "at most 1024 symbols",
		      "hub:k=14,m=2,rows=64");
	check_refusal("hub:k=1,m=4,rows=256", "at most 1024 symbols",
		      "hub:k=1,m=4,rows=64");
	check_refusal("hub:k=1,m=3,rows=243", "no points",
		      "hub:k=1,m=3,rows=81");
	check_refusal("hub:k=19,m=4,rows=16", "no points",
		      "hub:k=18,m=4,rows=16");
	check_refusal("hub:k=40,m=3", "at most 32", "hub:k=29,m=3");
	check_refusal("lrc1:k=7,r=3,t=3", "r must divide k",
		      "lrc1:k=6,r=3,t=3");
	check_refusal("lrc1:k=6,r=3,t=1", "at least 2", "lrc1:k=6,r=3,t=2");
	check_refusal("lrc2:k=6,r=3,t=3", "multiple of r+1",
		      "lrc2:k=6,r=2,t=3");
	check_refusal("lrc2:k=10,r=5,t=6", "power of two", "lrc2:k=10,r=2,t=6");
	check_refusal("mbr:n=6,k=3,d=6", "between k and n-1",
		      "mbr:n=6,k=3,d=5");
	check_refusal("rbt:n=24,k=4", "at most 23", "rbt:n=23,k=3");
}

static void check_suggestion(const char *text, unsigned int asked)
{
	const char *lead = "the nearest valid spec is ", *advice;
	struct rg_error error;
	struct rg_code *code;
	struct rg_spec spec;

	if (!rg_spec_parse(&spec, text, &error))
		return;
	advice = strstr(error.text, lead);
	CHECK_MSG(advice, "%s: %s", text, error.text);
	CHECK(!rg_spec_parse(&spec, advice + strlen(lead),
			     &(struct rg_error){}));
	CHECK(!rg_code_create(&code, &spec, NULL, &(struct rg_error){}));
	CHECK_MSG(code->proven_tolerance >= asked, "%s: %s", text, error.text);
	rg_code_destroy(code);
}

TEST(a_suggestion_never_tolerates_less)
{
	char text[RG_SPEC_BYTES];

	for (unsigned int k = 3; k < 45; k += 7) {
		for (unsigned int f = 2; f < 6; f++) {
			sprintf(text, "rs:k=%u,m=%u", k, f);
			check_suggestion(text, f);
			sprintf(text, "hub:k=%u,m=%u", k, f - 1);
			check_suggestion(text, f - 1);
			sprintf(text, "lrc1:k=%u,r=4,t=%u", k, f);
			check_suggestion(text, f);
			sprintf(text, "lrc2:k=%u,r=3,t=%u", k, f - 1);
			check_suggestion(text, f);
			sprintf(text, "mbr:n=%u,k=%u,d=%u", k + f, k, k);
			check_suggestion(text, f);
			sprintf(text, "rbt:n=%u,k=%u", k + f, k);
			check_suggestion(text, f);
			sprintf(text, "piggyback:k=%u,a=%u,tau=1,b=0", k, f);
			check_suggestion(text, f);
		}
	}
	check_refusal("rs:k=40,m=2", "at most 32", "rs:k=30,m=2");
	check_refusal("rs:k=4,m=40", "no such code survives 40", NULL);
}

TEST(malformed_text_is_refused_with_its_fault)
{
	char long_text[1000] = "rs:k=6,m=";

	check_refusal("", "unknown code", NULL);
	check_refusal("raid\a\033[6:k=1", "\"raid??[6\"", NULL);
	check_refusal("rs:k=6", "\"m\" is missing; write it as rs:k=N,m=N",
		      NULL);
	check_refusal("rs:k=6,m=2,k=6", "\"k\" is given twice", "rs:k=6,m=2");
	check_refusal("rs:k=6,m=2,b=1", "no parameter \"b\"", "rs:k=6,m=2");
	check_refusal("rs:k=6,m=2,class_b=greedy", "no parameter",
		      "rs:k=6,m=2");
	check_refusal("rs:k=6x,m=2", "\"k\" needs a whole number", NULL);
	check_refusal("rs:k=6,m=1 2", "no parameter \"2\"", NULL);
	check_refusal("rs:k=6,m=3,m=1", "given twice", NULL);
	check_refusal("rs:k=6,p=3", "no parameter", NULL);
	check_refusal("rs:k=6,m", "\"m\" needs a whole number", NULL);
	check_refusal("rs:k=-6,m=2", "whole number", NULL);
	check_refusal("piggyback:k=5,a=2,tau=1,b=1,class_b=best",
		      "not \"best\"", "piggyback:k=5,a=2,tau=1,b=1");
	memset(long_text + strlen(long_text), '0', 900);
	check_refusal(long_text, "fewer than 256", NULL);
}

TEST(a_spec_built_by_hand_is_checked_too)
{
	const struct rg_spec bad[] = {
		{ .family = 99, .k = 1, .m = 1 },
		{ .family = RG_RS, .k = UINT_MAX, .m = 3 },
		{ .family = RG_RS, .k = 2, .m = 2, .b = 1 },
		{ .family = RG_RS,
		  .k = 2,
		  .m = 2,
		  .class_b = RG_CLASS_B_GREEDY },
		{ .family = RG_PIGGYBACK,
		  .k = 5,
		  .a = 2,
		  .tau = 1,
		  .class_b = 9 },
	};
	struct rg_error error;
	struct rg_code *code;

	for (unsigned int i = 0; i < ARRAY_SIZE(bad); i++)
		CHECK_EQ(rg_code_create(&code, &bad[i], NULL, &error), -EINVAL);
}

static int create_with_terms(unsigned int b, const char *text,
			     struct rg_error *error)
{
	const struct rg_spec spec = {
		RG_PIGGYBACK, RG_CLASS_B_SEARCHED, .k = 4, .a = 2, .tau = 1,
		.b = b,
	};
	struct rg_terms terms = { .bytes = strlen(text) };
	struct rg_code *code;
	int err;

	memcpy(terms.data, text, terms.bytes);
	err = rg_code_create(&code, &spec, &terms, error);
	if (!err)
		CHECK(!memcmp(&code->terms, &terms, sizeof(terms)));
	rg_code_destroy(code);
	return err;
}

TEST(stored_terms_are_checked)
{
	static const char *const damaged[] = {
		"",
		"0220 1331 1223",
		"0220 1331 1223 0130 ",
		"0220 1331  1223 0130",
		"0220 1331 1223 013",
		"0220 1331 1223 0140",
		"0220 1331 1223 0101",
		"0220 1331 1223 0110",
		"0220 1331 1223 01x0",
		"0220 1331 1223 0130 20",
	};
	struct rg_error error;

	CHECK_EQ(create_with_terms(0, "0220 1331 1223 0130", &error), 0);
	CHECK_EQ(create_with_terms(1, "0220 1331 1223 0130", &error), 0);
	CHECK_EQ(create_with_terms(2, "0220 1331 1223 0130", &error), -EINVAL);
	CHECK(strstr(error.text, "b can be at most 1"));
	for (unsigned int i = 0; i < ARRAY_SIZE(damaged); i++)
		CHECK_MSG(create_with_terms(1, damaged[i], &error) == -EINVAL,
			  "\"%s\" was taken", damaged[i]);
}

TEST(unsearched_parameters_are_refused_with_an_alternative)
{
	struct rg_error error;
	struct rg_code *code;
	struct rg_spec spec;

	CHECK(!rg_spec_parse(&spec,
			     "piggyback:k=13,a=2,tau=1,b=1,class_b=searched",
			     &error));
	CHECK_EQ(rg_code_create(&code, &spec, NULL, &error), -EINVAL);
	CHECK(strstr(error.text, "k=13,a=2,tau=1,b=1,class_b=heuristic"));
}
