import assert from "node:assert/strict";
import { join } from "node:path";
import { describe, test } from "node:test";
import { serve } from "../support/kdeps.ts";
import { folder } from "../support/sandbox.ts";
import { answersMeanwhile, ask, holdLock, keeper, request, routed } from "./support.ts";

const FILES = { memory: "memory.db", session: "sessions.db" };
const fileOf = (server, name) => join(server.home, ".kdeps", name);

describe("while another process holds a store's lock", { concurrency: 2 }, () => {
  test("writes that outwait it fail, name the file and leave no trace", async (t) => {
    const server = await serve(t, folder(t, keeper()));
    const counter = { store: "memory", key: "n" };
    await ask(server, "count", counter);
    const release = holdLock(t, fileOf(server, "memory.db"));
    const replies = await Promise.all([1, 2].map(() => request(server, "count", counter)));
    assert.deepEqual(
      replies.map(({ status }) => status),
      [500, 500],
    );
    release();
    assert.equal(await ask(server, "count", counter), 2);
    assert.match(
      server.stderr,
      /Cannot use .*memory\.db as the memory store: another process keeps it locked/,
    );
  });

  for (const [driver, env] of Object.entries({ addon: {}, "built-in": { KDEPS_CACHE_DIR: "/dev/null/c" } })) {
    test(`with the ${driver} driver`, async (t) => {
      const [root, home] = [folder(t, keeper()), folder(t)];
      const server = await serve(t, root, { home, env });

      for (const [store, name] of Object.entries(FILES)) {
        await t.test(`${store} is read at once, and a counter in it stays exact`, async (t) => {
          await ask(server, "put", { store, key: "other", value: "kept" });
          const release = holdLock(t, fileOf(server, name));
          const counts = Array.from({ length: 20 }, () => ask(server, "count", { store, key: "n" }));
          assert.equal(await ask(server, "get", { store, key: "other" }), "kept");
          await answersMeanwhile(server, Promise.race(counts));
          release();
          assert.deepEqual(
            (await Promise.all(counts)).sort((a, b) => a - b),
            counts.map((_, index) => index + 1),
          );
        });
      }

      await t.test("the memory and embedding components wait their turn", async (t) => {
        await ask(server, "embedding", { operation: "index", text: "first" });
        const locks = ["memory.db", "embedding.db"].map((name) => holdLock(t, fileOf(server, name)));
        const writes = [
          ask(server, "memory", { action: "store", key: "k", value: "v" }),
          ask(server, "embedding", { operation: "index", text: "second" }),
        ];
        assert.equal((await ask(server, "embedding", { operation: "search", text: "first" })).count, 1);
        await answersMeanwhile(server, Promise.race(writes));
        for (const release of locks) release();
        await Promise.all(writes);
        assert.equal((await ask(server, "memory", { action: "retrieve", key: "k" })).value, "v");
        assert.equal((await ask(server, "embedding", { operation: "search" })).count, 2);
      });

      await server.stop("SIGKILL");
      for (const [store, name] of Object.entries(FILES)) {
        await t.test(`after a kill, a run waits for a locked ${name} and finds every write`, async (t) => {
          const server = await serve(t, root, { home, env });
          const release = holdLock(t, fileOf(server, name), { whole: true });
          const reading = ask(server, "get", { store, key: "n" });
          await answersMeanwhile(server, reading);
          release();
          assert.equal(await reading, 20);
        });
      }
    });
  }
});

test("the embedding action waits for its store's lock, and holds up nothing else", async (t) => {
  const root = folder(t, routed({ index: { embedding: { operation: "index", text: "{{ get('text') }}" } } }));
  const server = await serve(t, root);
  await ask(server, "index", { text: "first" });
  const release = holdLock(t, join(root, "kdeps-embedding.db"));
  const writing = ask(server, "index", { text: "second" });
  await answersMeanwhile(server, writing);
  release();
  assert.equal((await writing).success, true);
});
