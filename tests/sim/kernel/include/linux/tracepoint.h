/* SPDX-License-Identifier: GPL-2.0-only */
/* Tracepoints evaluate their arguments, and record nothing. */
#ifndef SIM_LINUX_TRACEPOINT_H
#define SIM_LINUX_TRACEPOINT_H

#include <stdbool.h>

#define TP_PROTO(...) (__VA_ARGS__)
#define DECLARE_EVENT_CLASS(...)
#define DEFINE_EVENT(class, name, prototype, ...) TRACE_EVENT(name, prototype)
#define TRACE_EVENT(name, prototype, ...)               \
	static inline void trace_##name prototype       \
	{                                               \
	}                                               \
	static inline bool trace_##name##_enabled(void) \
	{                                               \
		return true;                            \
	}

#endif
