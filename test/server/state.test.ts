import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { test } from "node:test";
import { setTimeout } from "node:timers/promises";
import { database } from "../support/databases.ts";
import { send } from "../support/http.ts";
import { kdeps, serve } from "../support/kdeps.ts";
import { api, respond, workflow } from "../support/project.ts";
import { folder } from "../support/sandbox.ts";

const counting = (settings, about) =>
  workflow(
    respond(["get('mine')", "get('everyone')"], {
      before: [
        "set('mine', (get('mine', 'session') ?? 0) + 1, 'session')",
        "set('everyone', (get('everyone', 'memory') ?? 0) + 1, 'memory')",
      ],
    }),
    { ...api(), ...settings },
    about,
  );

/** A client that keeps its cookie. */
function client() {
  let cookie = "";
  return async ({ url }) => {
    const { headers, json } = await send(url, "/", { headers: { cookie } });
    assert.match(
      headers["set-cookie"][0],
      /^kdeps_session_id=[\w-]+; Path=\/; HttpOnly; SameSite=Lax; Max-Age=3600$/,
    );
    cookie = headers["set-cookie"][0].split(";")[0];
    return json.data;
  };
}

test("sessions and memory", async (t) => {
  const [root, home, one, two] = [folder(t, counting()), folder(t), client(), client()];
  const first = await serve(t, root, { home });

  await t.test("a session is one client's, and memory is everyone's", async () => {
    assert.deepEqual(
      [await one(first), await one(first), await two(first)],
      [
        [1, 1],
        [2, 2],
        [1, 3],
      ],
    );
  });

  await t.test("both outlast a kill", async (t) => {
    await first.stop("SIGKILL");
    assert.deepEqual(await one(await serve(t, root, { home })), [3, 4]);
  });

  await t.test("neither is shared with another workflow", async (t) => {
    assert.deepEqual(await one(await serve(t, folder(t, counting({}, { name: "other" })), { home })), [1, 1]);
  });
});

test("a workflow that stores nothing sets no cookie and writes no file", async (t) => {
  const server = await serve(t, folder(t, workflow(respond("get('a', 1)"), api())));
  assert.deepEqual(
    [(await send(server.url)).headers["set-cookie"], readdirSync(server.home)],
    [undefined, []],
  );
});

for (const type of ["sqlite", "memory", "redis", "postgres"]) {
  test(`a ${type} session's key expires`, async (t) => {
    const server = /sqlite|memory/.test(type) ? {} : await database(t, type);
    if (!server) return;
    const [running, visit] = [
      await serve(t, folder(t, counting({ session: { type, ttl: "50ms", connection: server.url } }))),
      client(),
    ];
    await visit(running);
    await setTimeout(120);
    assert.deepEqual(await visit(running), [1, 2]);
  });
}

for (const kind of ["redis", "postgres"]) {
  test(`two replicas on ${kind}`, async (t) => {
    const server = await database(t, kind);
    if (!server) return;
    const [root, visit] = [folder(t, counting()), client()];
    const [a, b] = await Promise.all(
      [1, 2].map(() => serve(t, root, { env: { KDEPS_STATE_URL: server.url } })),
    );

    await t.test("share a session and memory", async () => {
      assert.deepEqual(
        [await visit(a), await visit(b), await visit(a)],
        [
          [1, 1],
          [2, 2],
          [3, 3],
        ],
      );
    });

    await t.test("go on without each other, and keep nothing at home", async () => {
      await a.stop("SIGKILL");
      assert.deepEqual([await visit(b), await client()(b), readdirSync(b.home)], [[4, 4], [1, 5], []]);
    });
  });
}

test("a malformed config.yaml stops the start, and says where", async (t) => {
  const home = folder(t, { ".kdeps/config.yaml": "llm:\n  models: {a: 1}\n  strategy: cheapest\n" });
  const { code, stderr } = await kdeps(t, ["run", folder(t, workflow(respond(1)))], { home });
  assert.equal(code, 1);
  assert.match(stderr, /config.yaml:3:13/);
});

test("the file source", async (t) => {
  const cwd = folder(t, {
    ...workflow(respond("{{ inputFilePath }}={{ get('content') }}"), { input: { sources: ["file"] } }),
    "a.txt": "\ufeffA",
    "b.txt": "B",
  });
  const run = (args, options) => kdeps(t, ["run", ".", ...args], { cwd, ...options });

  await t.test("takes --file before KDEPS_FILE_PATH", async () => {
    assert.equal((await run(["--file", "a.txt"], { env: { KDEPS_FILE_PATH: "b.txt" } })).stdout, "a.txt=A\n");
  });

  await t.test("takes KDEPS_FILE_PATH before standard input", async () => {
    assert.equal(
      (await run([], { env: { KDEPS_FILE_PATH: "b.txt" }, input: "ignored" })).stdout,
      "b.txt=B\n",
    );
  });

  await t.test("takes a path from JSON on standard input", async () => {
    assert.equal((await run([], { input: '{"path": "b.txt"}' })).stdout, "b.txt=B\n");
  });

  await t.test("takes any other standard input as the content", async () => {
    assert.equal((await run([], { input: '{"other": 1}' })).stdout, '={"other": 1}\n');
  });

  await t.test("says how to give a file when it has none", async () => {
    assert.match((await run([])).stderr, /--file, KDEPS_FILE_PATH or settings.input.file.path, or pipe/);
  });
});
