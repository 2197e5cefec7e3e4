// Shared state in Redis. The 1 in each key is the format's version (docs/formats.md).
import { randomUUID } from "node:crypto";
import { redisPool } from "../databases/redis/redis.pack.ts";
import { bytesOf } from "../language/values/text.ts";
import type { Bytes } from "../language/values/values.ts";
import type { Environment } from "../platform/io.ts";
import type { ConversationKey } from "./conversation-store.ts";
import type { Entries, StateServer } from "./state-server.ts";

const CONNECTIONS = 20;

// A session is two keys that expire together: a hash of values, and a sorted set of each value's deadline.
const READ_SESSION = `
local now = redis.call('TIME')
local live = redis.call('ZRANGEBYSCORE', KEYS[2], now[1] * 1000 + math.floor(now[2] / 1000), '+inf')
local entries = {}
for _, key in ipairs(live) do
  local value = redis.call('HGET', KEYS[1], key)
  if value then entries[#entries + 1] = key; entries[#entries + 1] = value end
end
return entries`;

const WRITE_SESSION = `
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
for index = 2, #ARGV, 2 do
  if ARGV[index + 1] ~= '' then redis.call('HSET', KEYS[1], ARGV[index], ARGV[index + 1]) end
  redis.call('ZADD', KEYS[2], string.format('%d', now + ARGV[1]), ARGV[index])
end
for _, key in ipairs(redis.call('ZRANGEBYSCORE', KEYS[2], '-inf', string.format('(%d', now))) do
  redis.call('HDEL', KEYS[1], key)
  redis.call('ZREM', KEYS[2], key)
end
redis.call('PEXPIRE', KEYS[1], ARGV[1])
redis.call('PEXPIRE', KEYS[2], ARGV[1])`;

const READ_CONVERSATION = `
redis.call('PEXPIRE', KEYS[1], ARGV[1])
return redis.call('LRANGE', KEYS[1], 0, -1)`;

const APPEND_TO_CONVERSATION = `
redis.call('RPUSH', KEYS[1], ARGV[2])
for index = 3, #ARGV do redis.call('LREM', KEYS[1], 1, ARGV[index]) end
redis.call('PEXPIRE', KEYS[1], ARGV[1])`;

export function redisState(url: string, env: Readonly<Environment>): StateServer {
  const { send, close } = redisPool(url, { maxConnections: CONNECTIONS }, env);
  const memoryKeys = (space: string): [string, string] => [
    `kdeps:1:memory:{${space}}`,
    `kdeps:1:memory-version:{${space}}`,
  ];
  const sessionKeys = (space: string, id: string): string[] =>
    ["session", "session-deadlines"].map((kind) => `kdeps:1:${kind}:{${space}:${id}}`);
  const onConversation = async (
    script: string,
    { space, id, ttl }: ConversationKey,
    texts: string[],
    signal: AbortSignal,
  ): Promise<unknown> =>
    (
      await send(
        [["EVAL", script, "1", `kdeps:1:conversation:{${space}:${id}}`, String(ttl), ...texts]],
        signal,
      )
    )[0];
  return {
    async readMemory(space, known, signal) {
      const [values, versionKey] = memoryKeys(space);
      const version = String((await send([["GET", versionKey]], signal))[0]);
      return version === known
        ? { version }
        : { version, entries: toEntries((await send([["HGETALL", values]], signal))[0]) };
    },
    async writeMemory(space, entries, signal) {
      const [values, versionKey] = memoryKeys(space);
      await send(
        [["MULTI"], ["HSET", values, ...[...entries].flat()], ["SET", versionKey, randomUUID()], ["EXEC"]],
        signal,
      );
    },
    readSession: async (space, id, signal) =>
      toEntries((await send([["EVAL", READ_SESSION, "2", ...sessionKeys(space, id)]], signal))[0]),
    async writeSession(space, id, { entries, read }, { ttl }, signal) {
      const pairs = [...read.flatMap((key) => [key, ""]), ...[...entries].flat()];
      await send(
        [["EVAL", WRITE_SESSION, "2", ...sessionKeys(space, id), String(Math.ceil(ttl)), ...pairs]],
        signal,
      );
    },
    conversations: {
      read: async (key, signal) => toTexts(await onConversation(READ_CONVERSATION, key, [], signal)),
      async append(key, text, outdated, signal) {
        await onConversation(APPEND_TO_CONVERSATION, key, [text, ...outdated], signal);
      },
    },
    claim: async (key, ttl, signal) =>
      (await send([["SET", `kdeps:1:claim:${key}`, "1", "NX", "PX", String(ttl)]], signal))[0] !== null,
    close,
  };
}

function toTexts(reply: unknown): string[] {
  // A text with a NUL in it comes as bytes.
  return (reply as (string | Bytes)[]).map((part) =>
    typeof part === "string" ? part : bytesOf(part).toString(),
  );
}

function toEntries(reply: unknown): Entries {
  const flat = toTexts(reply);
  return new Map(flat.flatMap((key, index) => (index % 2 === 0 ? [[key, flat[index + 1] as string]] : [])));
}
