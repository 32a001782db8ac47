// SPDX-License-Identifier: GPL-2.0-only
#include "volume/ownership.h"

#include "disks/host.h"
#include "mapper/mapper.h"

/* Scripts for release 0.1.0 move such volumes between hosts without --force. */
static bool only_warns(const struct legs *legs)
{
	return legs->request.shape.format == 1;
}

int ownership_check(const char *name, const struct legs *legs, bool take_over)
{
	struct rg_error error;
	struct rg_host host;

	host_identify(&host);
	if (!rg_claim_check(legs->store, &host, &error))
		return 0;
	cli_note("%s: %s", name, error.text);
	if (take_over || legs->request.force || legs->request.readonly)
		return 0;
	cli_note("running it on two hosts at once destroys it");
	if (only_warns(legs))
		return cli_confirm();
	return cli_fail(
		"stop it there; if that host is down, --take-over or --force starts it here");
}

void ownership_tune(struct tuning *tuning, const struct legs *legs,
		    bool take_over)
{
	char value[sizeof(struct cli_text) + RG_HOST_NAME_BYTES];
	struct rg_host host;

	if (legs->request.readonly || !host_identify(&host) ||
	    !mapper_target_is_current())
		return;
	sprintf(value, "%s:%s", cli_uuid(host.id).text, host.name);
	tuning_add(tuning, "host", value);
	if (take_over || only_warns(legs))
		tuning_add(tuning, "take_over", "on");
}
