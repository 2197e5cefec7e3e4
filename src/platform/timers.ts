/** A timer that is set for longer overflows, and then fires at once. */
export const LONGEST_TIMER_MS = 2 ** 31 - 1;

export const DAY_MS = 86_400_000;

/** A hundred years. If a stored item could last longer, its time of expiry might overflow the store's timestamps. */
export const LONGEST_LIFETIME_MS: number = 36_500 * DAY_MS;
