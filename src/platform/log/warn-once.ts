// For a warning that every request would otherwise repeat.
import type { Logger } from "./log.ts";

/** A message may hold a client's file name, so only the latest are remembered. */
const MOST_REMEMBERED = 1000;

const given = new WeakMap<Logger, Set<string>>();

export function warnOnce(log: Logger, message: string): void {
  const messages = given.get(log) ?? new Set();
  if (messages.has(message)) return;
  given.set(log, messages.add(message));
  if (messages.size > MOST_REMEMBERED) messages.delete(messages.values().next().value as string);
  log.warn(message);
}
