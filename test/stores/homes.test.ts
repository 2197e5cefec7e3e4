import assert from "node:assert/strict";
import { existsSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { send } from "../support/http.ts";
import { KDEPS, launch, serve, start } from "../support/kdeps.ts";
import { under, workflow } from "../support/project.ts";
import { eventually, folder, hasNamespaces, needs, UNSHARE } from "../support/sandbox.ts";
import { tarOf } from "../support/tar.ts";
import { answersMeanwhile, ask, holdLock, request, routed } from "./support.ts";

const connection = "sqlite3://./db.sqlite";
const ROUTES = {
  shell: { exec: { command: "{{ raw(get('command')) }}" } },
  read: { apiResponse: { response: { answer: "{{ file(get('path')) }}" } } },
  count: {
    before: ["set('n', get('n', 0) + 1, 'memory')"],
    apiResponse: { response: { answer: "{{ get('n') }}" } },
  },
  rows: {
    sql: {
      connection,
      query: "CREATE TABLE IF NOT EXISTS t (v); INSERT INTO t VALUES (1); SELECT count(*) AS n FROM t",
    },
  },
};

const archiveOf = (t, files, name = "a.kdeps") => join(folder(t, { [name]: tarOf(files) }), name);
const version = (t, files) => archiveOf(t, { ...routed(ROUTES), ...files });
const shell = async (server, command) => (await ask(server, "shell", { command })).stdout;

function homeOf(t) {
  const path = folder(t);
  return {
    path,
    serve: (archive) => serve(t, archive, { args: ["--data-dir", path] }),
    read: (name) => readFileSync(join(path, name), "utf8"),
  };
}

test("a second version that starts on a home in use", async (t) => {
  const home = homeOf(t);
  const [one, two] = [1, 2].map((n) =>
    version(t, { "a.txt": `a${n}`, [`only${n}.txt`]: "", "same.txt": "same", "page.j2": `page${n}` }),
  );
  const first = await home.serve(one);
  await shell(first, "mkdir notes; for name in log mine both; do printf 1 > notes/$name; done");
  await Promise.all([ask(first, "count"), ask(first, "rows")]);
  const second = await home.serve(two);

  await t.test("warns, and each keeps its own files", async () => {
    assert.match(second.stderr, /warning: Another version of "sample" is running in /);
    assert.doesNotMatch(first.stderr, /warning/);
    const look = (server) => shell(server, "cat a.txt same.txt page; ls only*");
    assert.deepEqual(
      [await look(first), await look(second)],
      ["a1samepage1only1.txt\n", "a2samepage2only2.txt\n"],
    );
  });

  await t.test("shares memory, databases and the files that the agent has written", async () => {
    assert.deepEqual([await ask(second, "count"), await ask(first, "count")], [2, 3]);
    assert.deepEqual([(await ask(second, "rows")).n, (await ask(first, "rows")).n], [2, 3]);
    await shell(second, "printf 2 >> notes/log");
    for (const server of [first, second])
      assert.equal(await ask(server, "read", { path: "notes/log" }), "12");
  });

  await t.test("moves what it wrote to the home when it stops, and overwrites no other change", async () => {
    await shell(first, "rm notes/both; printf first > notes/both");
    await shell(
      second,
      "sleep 0.02; for name in new mine both; do rm -f notes/$name; printf second > notes/$name; done",
    );
    const { stderr } = await second.stop();
    const [, spare] = /their own .*notes\/both\. The other copy is (\S+)/.exec(stderr);
    assert.deepEqual(["notes/new", "notes/mine", "notes/both"].map(home.read), Array(3).fill("second"));
    assert.equal(readFileSync(spare, "utf8"), "first");
    assert.equal(
      await shell(first, "cat a.txt page; ls only* .kdeps-home/versions"),
      "a1page1only1.txt\n\n.kdeps-home/versions:\n",
    );
  });

  await t.test("loses nothing when it is killed, and takes the home over once that is free", async () => {
    const killed = await home.serve(two);
    await shell(killed, "printf killed > notes/late; printf ' changed' >> a.txt");
    await Promise.all([killed.stop("SIGKILL"), first.stop("SIGKILL")]);
    const last = await home.serve(two);
    assert.equal(
      await shell(last, "pwd; cat notes/late a.txt; ls only*"),
      `${home.path}\nkilleda2 changedonly2.txt\n`,
    );
    assert.equal((await ask(last, "rows")).n, 4);
    assert.doesNotMatch(last.stderr, /Another version/);
  });
});

test("two versions of an agency each keep the files of their packed agents", async (t) => {
  const home = homeOf(t);
  const agency = (text) => {
    const agent = tarOf({ ...routed(ROUTES), "a.txt": text });
    return archiveOf(
      t,
      { "agency.yaml": "name: all\n", ...under("agents", { "one.kdeps": agent }) },
      "a.kagency",
    );
  };
  const first = await home.serve(agency("old"));
  assert.equal(await shell(first, "cat a.txt; printf kept > note"), "old");
  const second = await home.serve(agency("new"));
  assert.deepEqual(
    [await shell(second, "cat a.txt note"), await shell(first, "cat a.txt")],
    ["newkept", "old"],
  );
});

test("while another process holds the home's lock", async (t) => {
  const home = homeOf(t);
  const old = await home.serve(version(t, { "a.txt": "old" }));
  await shell(old, "true");
  await old.stop();
  const release = holdLock(t, join(home.path, ".kdeps-home/lock"));

  await t.test("a single run can be stopped", async (t) => {
    const once = archiveOf(t, workflow({ exec: { command: "true" } }));
    const running = start(t, [...KDEPS, "run", once, "--data-dir", home.path, "--debug"]);
    await eventually(() => /Waiting for another instance/.test(running.stderr));
    const { code, stderr } = await running.stop();
    assert.deepEqual(
      [code, /Stopped before the agent's files were unpacked/.test(stderr)],
      [1, true],
      stderr,
    );
  });

  await t.test("a server answers, and its runs wait for their files", async () => {
    const server = await home.serve(version(t, { "a.txt": "new" }));
    const reading = shell(server, "cat a.txt");
    await answersMeanwhile(server, reading);
    release();
    assert.equal(await reading, "new");
  });
});

test("a large archive is unpacked from the start, and its deleted files come back", async (t) => {
  const home = homeOf(t);
  const server = await home.serve(version(t, { "big.bin": Buffer.alloc(5 << 20) }));
  await eventually(() => existsSync(join(home.path, "big.bin")));
  assert.match(await shell(server, "wc -c < big.bin"), /5242880/);
  rmSync(join(home.path, "big.bin"));
  await eventually(async () => (await shell(server, "ls")).includes("big.bin"));
});

test("an upgrade that fills the disk leaves the old files, and is finished once there is room", async (t) => {
  if (!needs(t, hasNamespaces(), "namespaces")) return;
  const old = archiveOf(t, { ...workflow({ exec: { command: "printf own > note" } }), "a.txt": "old" });
  const next = version(t, { "a.txt": "new", "big.bin": Buffer.alloc(600_000) });
  const script = `mount -t tmpfs -o size=1m none "$HOME"; head -c 600000 /dev/zero > "$HOME/filler"
    ${KDEPS.map((word) => `'${word}'`).join(" ")} run ${old}; exec "$0" "$@"`;
  const server = await launch(t, [...UNSHARE, "-m", "sh", "-ec", script, ...KDEPS, "run", next]);
  const seen = `/proc/${server.child.pid}/root${server.home}`;
  assert.equal((await request(server, "shell", { command: "true" })).status, 500);
  await eventually(() => /Cannot unpack .*no space left/.test(server.stderr));
  assert.equal(readFileSync(join(seen, ".kdeps/apps/sample/a.txt"), "utf8"), "old");
  rmSync(join(seen, "filler"));
  assert.equal(await shell(server, "cat a.txt note"), "newown");
});

test("a server answers while a large archive is unpacked", async (t) => {
  const home = homeOf(t);
  const server = await home.serve(version(t, { "big.bin": Buffer.alloc(100 << 20) }));
  const isUnpacking = () => existsSync(join(home.path, ".kdeps-home/unpacking"));
  await eventually(isUnpacking);
  assert.deepEqual([(await send(server.url, "/health")).status, isUnpacking()], [200, true]);
  assert.match(await shell(server, "wc -c < big.bin"), /104857600/);
});

test("two versions share a database that the second one makes", async (t) => {
  const home = homeOf(t);
  const first = await home.serve(version(t, { "a.txt": "old" }));
  await shell(first, "true");
  const second = await home.serve(version(t, { "a.txt": "new" }));
  assert.deepEqual([(await ask(second, "rows")).n, (await ask(first, "rows")).n], [1, 2]);
});
