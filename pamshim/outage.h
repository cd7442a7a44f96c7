/*
 * What the module decides by itself, when the daemon can't. Enough works for
 * the host to be repaired, and locked or disabled accounts stay so.
 */
#ifndef UWPOLICY_OUTAGE_H
#define UWPOLICY_OUTAGE_H

#include "transaction.h"

/* In each, fault is VERDICT_OUTAGE or VERDICT_BROKEN. What they let through is logged. */
bool outage_allows_password(const struct transaction *transaction, enum verdict fault, bool right);
bool outage_allows_access(const struct transaction *transaction);
bool outage_allows_change(const struct transaction *transaction, enum verdict fault, bool forced);

/* Whether a right password would be let through. */
bool password_may_repair(const struct transaction *transaction, enum verdict fault);

/* By the account's marker alone. */
bool marked_disabled(const struct transaction *transaction);

#endif
