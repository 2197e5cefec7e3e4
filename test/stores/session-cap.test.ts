import assert from "node:assert/strict";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { test } from "node:test";
import { setTimeout } from "node:timers/promises";
import { localState } from "../../src/store/local-state.ts";
import { DEFAULT_LIFETIME } from "../../src/store/state.ts";
import { quietIo } from "../support/project.ts";
import { folder } from "../support/sandbox.ts";

const at = (path) => ({ find: () => path, make: () => path });

function sessions(t, most, path) {
  const { env, log } = quietIo(t, { KDEPS_MAX_SESSIONS: String(most) });
  const files = { memoryFile: at(join(folder(t), "memory.db")), sessionFile: path && at(path) };
  const state = localState({ workflow: "sample", lifetime: DEFAULT_LIFETIME, env, log, ...files });
  t.after(state.close);
  function begin() {
    const { session } = state.open({ sessionId: undefined });
    for (const key of ["name", "role"]) session.set(key, "kept");
    return session.usedId;
  }
  const isKept = (sessionId) => state.open({ sessionId }).session.get("name") === "kept";
  return { begin, isKept, flood: (length) => Array.from({ length }, begin) };
}

for (const type of ["memory", "sqlite"]) {
  test(`a flood without cookies stays within the limit in ${type}, and evicts nobody who came back`, (t) => {
    const { begin, isKept, flood } = sessions(
      t,
      200,
      type === "sqlite" ? join(folder(t), "s.db") : undefined,
    );
    const user = begin();
    assert.ok(isKept(user));
    const strangers = flood(1000);
    assert.ok(isKept(user));
    const kept = strangers.filter(isKept);
    assert.ok(kept.length >= 197 && kept.length <= 199, `${kept.length} are kept`);
    assert.deepEqual(kept, strangers.slice(-kept.length));
  });
}

test("among clients that came back, the idlest goes first, and a new one has time to return", async (t) => {
  const { begin, isKept, flood } = sessions(t, 20);
  const users = flood(20);
  for (const user of [...users, users[0]]) {
    assert.ok(isKept(user));
    await setTimeout(2);
  }
  assert.ok([begin(), begin()].every(isKept));
  assert.deepEqual(
    users.filter((user) => !isKept(user)),
    users.slice(1, 3),
  );
});

test("a store that is over the limit already stops growing, and is not cut down", (t) => {
  const path = join(folder(t), "sessions.db");
  sessions(t, 1000, path).flood(100);
  sessions(t, 10, path).flood(50);
  using database = new DatabaseSync(path);
  assert.equal(
    database.prepare("SELECT count(DISTINCT session) AS count FROM kdeps_sessions").get().count,
    101,
  );
});
