import assert from "node:assert/strict";
import { existsSync, readdirSync, readlinkSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { KDEPS, kdeps, launch, serve } from "../support/kdeps.ts";
import { respond, workflow } from "../support/project.ts";
import { folder, hasNamespaces, needs, UNSHARE } from "../support/sandbox.ts";
import { ask, keeper, request } from "./support.ts";

test("on a full disk a write fails and keeps the old value, reads go on, and freeing room mends it", async (t) => {
  if (!needs(t, hasNamespaces(), "namespaces")) return;
  const mount = 'mount -t tmpfs -o size=1m none "$HOME"; exec "$0" "$@"';
  const command = [...UNSHARE, "-m", "sh", "-ec", mount, ...KDEPS, "run", folder(t, keeper())];
  const server = await launch(t, command, { env: { KDEPS_CACHE_DIR: folder(t) } });
  const filler = `/proc/${server.child.pid}/root${server.home}/filler`;
  const writes = (value) => [
    ["put", { store: "memory", key: "k", value }],
    ["put", { store: "session", key: "k", value }],
    ["memory", { action: "store", key: "k", value }],
    ["embedding", { operation: "index", text: value }],
  ];
  const stored = async () => [
    await ask(server, "get", { store: "memory", key: "k" }),
    await ask(server, "get", { store: "session", key: "k" }),
    (await ask(server, "memory", { action: "retrieve", key: "k" })).value,
    (await ask(server, "embedding", { operation: "search" })).results.at(-1).text,
  ];
  for (const write of writes("old")) await ask(server, ...write);
  assert.throws(() => writeFileSync(filler, Buffer.alloc(1 << 20)), { code: "ENOSPC" });

  const large = "new ".repeat(5000);
  for (const write of writes(large)) assert.equal((await request(server, ...write)).status, 500);
  assert.deepEqual(await stored(), Array(4).fill("old"));
  assert.match(server.stderr, /Cannot use .*sessions\.db as the sessions store: database or disk is full/);

  rmSync(filler);
  for (const write of writes(large)) await ask(server, ...write);
  assert.deepEqual(await stored(), Array(4).fill(large));
});

test("a write that follows the deletion of its store's file lasts", async (t) => {
  const [root, home] = [folder(t, keeper()), folder(t)];
  const first = await serve(t, root, { home });
  await ask(first, "put", { store: "memory", key: "k", value: "before" });
  rmSync(join(home, ".kdeps"), { recursive: true });
  await ask(first, "put", { store: "memory", key: "k", value: "after" });
  await first.stop("SIGKILL");
  assert.equal(await ask(await serve(t, root, { home }), "get", { store: "memory", key: "k" }), "after");
});

test("stores whose paths runs compute are not all kept open, and open again", async (t) => {
  if (!needs(t, existsSync("/proc/self/fd"), "/proc")) return;
  const server = await serve(t, folder(t, keeper()));
  for (let at = 0; at < 40; at++)
    await ask(server, "memory", { action: "store", key: "k", value: `v${at}`, dbPath: `${at}.kv` });
  const descriptors = `/proc/${server.child.pid}/fd`;
  const isStore = (fd) => {
    try {
      return readlinkSync(join(descriptors, fd)).endsWith(".kv");
    } catch {
      // The last request's socket has closed meanwhile.
      return false;
    }
  };
  assert.equal(readdirSync(descriptors).filter(isStore).length, 16);
  assert.equal((await ask(server, "memory", { action: "retrieve", key: "k", dbPath: "0.kv" })).value, "v0");
});

test("a session setting that has no effect is named", async (t) => {
  const warning = async (session) =>
    (await kdeps(t, ["run", folder(t, workflow(respond(1), { session }))])).stderr;
  assert.match(
    await warning({ connection: "redis://127.0.0.1" }),
    /session\.connection has no effect.*Set type/,
  );
  assert.match(await warning({ type: "memory", path: "s.db" }), /session\.path has no effect/);
  assert.equal(await warning({ path: "s.db" }), "");
});
