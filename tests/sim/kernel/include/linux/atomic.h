/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Memory is sequentially consistent here, so barriers do nothing. Each marked
 * access is a point at which another task may run.
 */
#ifndef SIM_LINUX_ATOMIC_H
#define SIM_LINUX_ATOMIC_H

#include <linux/kernel.h>

#include "core/scheduler.h"

/* Not sim_preempt() itself, whose branch would count in the coverage. */
void sim_step(void);

#define SIM_ACCESS(type, pointer, ...)                    \
	({                                                \
		type at_ = (pointer);                     \
		sim_step();                               \
		__auto_type result_ = ({ __VA_ARGS__; }); \
		sim_step();                               \
		result_;                                  \
	})

#define READ_ONCE(place) SIM_ACCESS(__auto_type, &(place), *at_)
#define WRITE_ONCE(place, value)                                  \
	do {                                                      \
		typeof(place) value_ = (value);                   \
		SIM_ACCESS(__auto_type, &(place), *at_ = value_); \
	} while (0)
#define smp_load_acquire(pointer) READ_ONCE(*(pointer))
#define smp_store_release(pointer, value) WRITE_ONCE(*(pointer), value)
#define smp_mb() sim_step()
#define smp_rmb() sim_step()
#define smp_wmb() sim_step()
#define smp_mb__before_atomic() sim_step()
#define smp_mb__after_atomic() sim_step()

typedef struct {
	int counter;
} atomic_t;

typedef struct {
	long counter;
} atomic_long_t;

typedef struct {
	s64 counter;
} atomic64_t;

#define ATOMIC_INIT(value) \
	{                  \
		value      \
	}

#define SIM_UPDATE(atomic, operand, ...)                                 \
	({                                                               \
		typeof((atomic)->counter) n_ = (operand), old_;          \
		SIM_ACCESS(__auto_type, &(atomic)->counter, old_ = *at_, \
			   *at_ = (__VA_ARGS__), old_);                  \
	})

#define atomic_read(atomic) READ_ONCE((atomic)->counter)
#define atomic_read_acquire atomic_read
#define atomic_xchg(atomic, n) SIM_UPDATE(atomic, n, n_)
#define atomic_set(atomic, n) ((void)atomic_xchg(atomic, n))
#define atomic_cmpxchg(atomic, old, n) \
	SIM_UPDATE(atomic, n, old_ == (old) ? n_ : old_)
#define atomic_fetch_add(n, atomic) SIM_UPDATE(atomic, n, old_ + n_)
#define atomic_add(n, atomic) ((void)atomic_fetch_add(n, atomic))
#define atomic_sub(n, atomic) atomic_add(-(n), atomic)
#define atomic_inc(atomic) atomic_add(1, atomic)
#define atomic_dec(atomic) atomic_add(-1, atomic)
#define atomic_inc_return(atomic) ({ atomic_fetch_add(1, atomic) + 1; })
#define atomic_dec_return(atomic) ({ atomic_fetch_add(-1, atomic) - 1; })
#define atomic_dec_return_release atomic_dec_return
#define atomic_dec_and_test(atomic) (!atomic_dec_return(atomic))
#define atomic_inc_not_zero(atomic) \
	(!!SIM_UPDATE(atomic, 1, old_ ? old_ + n_ : 0))
#define atomic_long_read atomic_read
#define atomic_long_set atomic_set
#define atomic_long_xchg atomic_xchg
#define atomic_long_cmpxchg atomic_cmpxchg
#define atomic_long_or(n, atomic) ((void)SIM_UPDATE(atomic, n, old_ | n_))
#define atomic64_read atomic_read
#define atomic64_read_acquire atomic_read
#define atomic64_cmpxchg atomic_cmpxchg
#define atomic64_sub_return(n, atomic) \
	({ atomic_fetch_add(-(n), atomic) - (n); })

static inline bool test_bit(unsigned long bit, const unsigned long *bits)
{
	return bits[bit / BITS_PER_LONG] >> bit % BITS_PER_LONG & 1;
}

static inline void __set_bit(unsigned long bit, unsigned long *bits)
{
	bits[bit / BITS_PER_LONG] |= BIT(bit % BITS_PER_LONG);
}

static inline void __clear_bit(unsigned long bit, unsigned long *bits)
{
	bits[bit / BITS_PER_LONG] &= ~BIT(bit % BITS_PER_LONG);
}

static inline bool sim_change_bit(unsigned long bit, unsigned long *bits,
				  bool value)
{
	bool old;

	sim_step();
	old = test_bit(bit, bits);
	(value ? __set_bit : __clear_bit)(bit, bits);
	sim_step();
	return old;
}

#define test_and_set_bit(bit, bits) sim_change_bit(bit, bits, true)
#define test_and_clear_bit(bit, bits) sim_change_bit(bit, bits, false)
#define set_bit(bit, bits) ((void)test_and_set_bit(bit, bits))
#define clear_bit(bit, bits) ((void)test_and_clear_bit(bit, bits))

struct kref {
	atomic_t count;
};

#define kref_init(ref) atomic_set(&(ref)->count, 1)
#define kref_get(ref) WARN_ON(atomic_inc_return(&(ref)->count) < 2)

static inline int kref_put(struct kref *ref, void (*release)(struct kref *ref))
{
	int left = atomic_dec_return(&ref->count);

	WARN_ON(left < 0);
	if (!left)
		release(ref);
	return !left;
}

#endif
