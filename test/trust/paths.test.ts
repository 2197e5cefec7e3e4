import assert from "node:assert/strict";
import { existsSync, lstatSync, mkdirSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { send } from "../support/http.ts";
import { kdeps, serve } from "../support/kdeps.ts";
import { api, respond, workflow } from "../support/project.ts";
import { folder } from "../support/sandbox.ts";
import { tarOf } from "../support/tar.ts";

const READS = workflow({ exec: { command: "cat a 2>/dev/null; echo ran" } });

const ENTRIES = {
  "..": () => ({ "../../../../outside/new": "x" }),
  "backslashes and ..": () => ({ "..\\..\\outside\\new": "x" }),
  "an absolute name": (outside) => ({ [`${outside}/new`]: "x" }),
  "a link that is written through": (outside) => ({
    link: { type: "SymbolicLink", linkpath: outside },
    "link/new": "x",
  }),
  "a link that is read": (outside) => ({ a: { type: "SymbolicLink", linkpath: `${outside}/private` } }),
  "a hard link": (outside) => ({ a: { type: "Link", linkpath: `${outside}/private` } }),
  "a device and a pipe": () => ({
    a: { type: "CharacterDevice", devmaj: 1, devmin: 5 },
    b: { type: "FIFO" },
  }),
};

for (const [name, entries] of Object.entries(ENTRIES)) {
  test(`an archive with ${name} touches nothing outside, in run, install and extract`, async (t) => {
    for (const args of [
      ["run", "a.kdeps"],
      ["registry", "install", "./a.kdeps"],
      ["inspect", "a.kdeps", "--extract", "out"],
    ]) {
      const root = folder(t, { "outside/private": "top-secret" });
      const home = join(root, "home");
      mkdirSync(home);
      const cwd = folder(t, { "a.kdeps": tarOf({ ...READS, ...entries(join(root, "outside")) }) });
      const { stdout, stderr } = await kdeps(t, args, { cwd, home });
      assert.match(stderr, /^(?:error|warning): /m, args[0]);
      assert.doesNotMatch(stdout + stderr, /top-secret|fault in kdeps/);
      assert.deepEqual(
        [readdirSync(root), readdirSync(join(root, "outside"))],
        [["home", "outside"], ["private"]],
      );
      const made = [home, cwd].flatMap((top) =>
        readdirSync(top, { recursive: true }).map((path) => lstatSync(join(top, path))),
      );
      assert.ok(made.every((stats) => stats.isDirectory() || (stats.isFile() && stats.nlink === 1)));
    }
  });
}

test("a link that lies in the home is not written through by an upgrade", async (t) => {
  const outside = folder(t, { "a.txt": "theirs" });
  const home = folder(t);
  mkdirSync(join(home, ".kdeps/apps/sample"), { recursive: true });
  symlinkSync(outside, join(home, ".kdeps/apps/sample/data"));
  symlinkSync(join(outside, "a.txt"), join(home, ".kdeps/apps/sample/a"));
  const { stderr } = await kdeps(t, ["run", "a.kdeps"], {
    home,
    cwd: folder(t, { "a.kdeps": tarOf({ ...READS, a: "new", "data/a.txt": "new", "data/b.txt": "new" }) }),
  });
  assert.deepEqual(
    [readdirSync(outside), readFileSync(join(outside, "a.txt"), "utf8")],
    [["a.txt"], "theirs"],
    stderr,
  );
});

test("within their folders", async (t) => {
  const root = folder(t, { "private.txt": "top-secret", "p/public/a.txt": "open" });
  const webServer = { routes: [{ path: "/static", serverType: "static", publicPath: "public" }] };
  const files = workflow(respond("{{ get('name') ? file(get('name')) : get('file', 'filepath') }}"), {
    ...api({ routes: [{ path: "/read" }] }),
    webServer,
  });
  const project = folder(t, { ...files, "public/a.txt": "open" });
  symlinkSync(root, join(project, "public/link"));
  const { url } = await serve(t, project);
  const up = `../${root.split("/").at(-1)}/private.txt`;
  const hides = async (paths) => {
    for (const path of paths) assert.doesNotMatch((await send(url, path)).text, /top-secret/, path);
  };

  await t.test("file() reads, and nowhere else", async () => {
    assert.equal((await send(url, "/read?name=public/a.txt")).json.data, "open");
    await hides(
      [up, `${root}/private.txt`, "public/link/private.txt", "public/*/private.txt"].map(
        (name) => `/read?name=${name}`,
      ),
    );
  });

  await t.test("the static server stays", async () => {
    await hides(["/static/link/private.txt", `/static/../${up}`, `/static/..%2f${encodeURIComponent(up)}`]);
  });

  await t.test("an upload stays, whatever its name", async () => {
    const body = `--b\r\nContent-Disposition: form-data; name="file"; filename="../../../../..${root}/new.txt"\r\n\r\nx\r\n--b--\r\n`;
    const { json } = await send(url, "/read", {
      body,
      headers: { "content-type": "multipart/form-data; boundary=b" },
    });
    assert.deepEqual(
      [/\/upload-\w+\/0\/new\.txt$/.test(json.data), existsSync(join(root, "new.txt"))],
      [true, false],
    );
  });
});
