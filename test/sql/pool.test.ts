import assert from "node:assert/strict";
import { Readable } from "node:stream";
import { test } from "node:test";
import fc from "fast-check";
import { messagesOf, toFrame } from "../../src/databases/frames.ts";
import { Pool } from "../../src/platform/sharing/pool.ts";
import { check } from "../support/properties.ts";

function poolOf(options) {
  const destroyed = [];
  const pool = new Pool({
    create: () => ({ ended: Promise.withResolvers() }),
    destroy(member) {
      destroyed.push(member);
      member.ended.resolve("destroyed");
    },
    isSound: () => true,
    most: 2,
    mostIdle: 2,
    ...options,
  });
  return { pool, destroyed };
}

test("a member that is in use when its pool closes is destroyed afterwards", async () => {
  const { pool, destroyed } = poolOf();
  await pool.use(new AbortController().signal, async () => {
    pool.close();
    assert.equal(destroyed.length, 0);
  });
  assert.equal(destroyed.length, 1);
});

test("a request to stop is repeated until the work ends, and the member is then destroyed once", async () => {
  let requests = 0;
  const { pool, destroyed } = poolOf({
    cancel: (member) => ++requests === 2 && member.ended.resolve("stopped"),
  });
  const controller = new AbortController();
  const outcome = await pool.use(controller.signal, (member) => {
    controller.abort();
    return member.ended.promise;
  });
  assert.deepEqual([outcome, destroyed.length], ["stopped", 1]);
});

test("messages cross a pipe whole, wherever it cuts them, and a last half one is dropped", async () => {
  const message = fc.array(fc.oneof(fc.string(), fc.bigInt(), fc.double()));
  await check(
    fc.asyncProperty(fc.array(message), fc.integer({ min: 1, max: 99 }), async (messages, size) => {
      const bytes = Buffer.concat([...messages, "cut"].map(toFrame)).subarray(0, -1);
      const chunks = Array.from({ length: Math.ceil(bytes.length / size) }, (_, at) =>
        bytes.subarray(at * size, (at + 1) * size),
      );
      assert.deepEqual(await Array.fromAsync(messagesOf(Readable.from(chunks))), messages);
    }),
  );
});
