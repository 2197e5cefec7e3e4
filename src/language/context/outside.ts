// What an expression reads from outside its run: the time, random values, files and the stores. It all passes through here,
// so that a resumed background run gets the same again.
import type { Scope } from "../scope.ts";
import type { Value, ValueMap } from "../values/values.ts";

type StoreName = "memory" | "session";

export function recalled<T extends Value | undefined>({ replay }: Scope, what: string, read: () => T): T {
  return replay ? replay.recall(what, read) : read();
}

export function readStore(scope: Scope, store: StoreName, key: string): Value | undefined {
  if (!isReplayed(scope, store)) return scope.run[store].get(key);
  return scope.replay?.recall(`${store}:${key}`, () => scope.run[store].get(key));
}

export function readSession(scope: Scope): ValueMap {
  const { session } = scope.run;
  return isReplayed(scope, "session") ? recalled(scope, "session", () => session.all()) : session.all();
}

export function writeStore(scope: Scope, store: StoreName, key: string, value: Value): void {
  if (isReplayed(scope, store))
    scope.replay?.writeOnce(`${store}:${key}`, () => scope.run[store].set(key, value));
  else scope.run[store].set(key, value);
}

/** A session with no id is stored nowhere, so a resumed run must fill it again. */
function isReplayed({ replay, run }: Scope, store: StoreName): boolean {
  return replay !== undefined && (store === "memory" || run.session.id !== "");
}
