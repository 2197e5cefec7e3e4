import assert from "node:assert/strict";
import { existsSync, readFileSync } from "node:fs";
import { join, relative, resolve } from "node:path";
import { test } from "node:test";
import fc from "fast-check";
import { call, standard } from "../support/components.ts";
import { standIn } from "../support/http.ts";
import { agentOf, respond, result, workflow } from "../support/project.ts";
import { check, soupOf } from "../support/properties.ts";
import { folder } from "../support/sandbox.ts";

const NO_NAMES = [
  undefined,
  null,
  "",
  " ",
  ".",
  "..",
  "/",
  "//",
  "./",
  "/.",
  "./.",
  "a/..",
  "../x",
  "a/../..",
  "..\\x",
  [],
  ["a"],
  {},
  "a\0",
];
const EVENT = { title: "T", start: "2030-01-01", end: "2030-01-01" };

const PATH_FIELDS = {
  "file's path": (path) => ({ file: { operation: "delete", path } }),
  "file's source": (source) => ({ file: { operation: "move", source, path: "moved" } }),
  "searchLocal's path": (path) => ({ searchLocal: { path } }),
  "embedding's dbPath": (dbPath) => ({ embedding: { operation: "search", dbPath } }),
  "a screenshot's outputFile": (outputFile) => ({
    browser: { actions: [{ action: "screenshot", outputFile }] },
  }),
  "the scraper component's url": (url) => call("scraper", { url }),
  "the search-local component's path": (path) => call("search-local", { path, query: "a" }),
  "the calendar component's outputFile": (outputFile) => call("calendar", { ...EVENT, outputFile }),
  "the memory component's dbPath": (dbPath) => call("memory", { key: "k", value: "v", dbPath }),
};

for (const [name, resource] of Object.entries(PATH_FIELDS)) {
  test(`a value in ${name} must name something below the author's folder`, async (t) => {
    const components = standard("scraper", "search-local", "calendar", "memory");
    const { ask, root } = agentOf(t, {
      ...workflow(resource("notes/{{ get('id') }}")),
      ...components,
      "notes/a": "kept",
    });
    for (const id of NO_NAMES)
      await assert.rejects(
        ask({ body: { id } }),
        /A value within a path .*, in \{\{ get\('id'\) \}\}/,
        JSON.stringify(id),
      );
    assert.equal(readFileSync(join(root, "notes/a"), "utf8"), "kept");
  });
}

test("whatever two values hold, the path stays below each of the author's folders", (t) => {
  const { ask, root } = agentOf(
    t,
    workflow({ file: { operation: "exists", path: "top/{{ a }}{{ b }}/in/{{ b }}" } }),
  );
  const piece = soupOf([".", "/", "x", " ", "..", "~"], 4);
  const staysBelow = async (a, b) => {
    const outcome = await ask({ body: { a, b } }).catch(({ message }) =>
      assert.match(message, /A value within a path/),
    );
    if (outcome) assert.match(relative(root, resolve(root, outcome.path)), /^top\/.+\/in\/.+$/);
  };
  return check(fc.asyncProperty(piece, piece, staysBelow), 300);
});

test("an empty value cannot make a path start at the root, or leave only an extension", async (t) => {
  for (const path of ["{{ get('id') }}/tmp/cache", "notes/{{ get('id') }}.json", "{{ get('id') }}.env"])
    await assert.rejects(
      result(t, { file: { operation: "exists", path } }),
      /A value within a path cannot .*empty/,
    );
});

test("the paths that name what their author meant are left alone", async (t) => {
  const body = { sub: "2030/a.txt", rooted: "/a.txt", up: "../out/", here: ".", none: "", n: 0 };
  for (const [path, expected] of [
    ["notes/{{ sub }}", "notes/2030/a.txt"],
    ["notes{{ rooted }}", "notes/a.txt"],
    ["notes/{{ rooted }}", "notes//a.txt"],
    ["{{ up }}/a-{{ n }}", "../out//a-0"],
    ["{{ here }}/a", "./a"],
    ["{{ up }}", "../out/"],
    ["notes/report{{ none }}.txt", "notes/report.txt"],
    ["notes{% if get('none') %}/{{ none }}{% endif %}", "notes"],
    ["notes/{{ true ? '' : 'old' }}/{{ raw('..') }}", "notes//.."],
  ])
    assert.equal((await result(t, { file: { operation: "exists", path } }, { body })).path, expected);
});

test("set() can still change a field that escapes its values", async (t) => {
  const before = ["set('resource.main.file.content', '<p>set</p>')"];
  const { ask, root } = agentOf(
    t,
    workflow({ before, file: { operation: "write", path: "a.html", content: "x" } }),
  );
  await ask();
  assert.equal(readFileSync(join(root, "a.html"), "utf8"), "<p>set</p>");
});

const SECRETS = {
  ".env": "KEY=secret",
  ".git/config": "secret",
  "docs/.notes": "secret",
  "docs/a.txt": "open",
};
const READERS = {
  "file's read": (path) => ({ file: { operation: "read", path } }),
  "file's copy": (source) => ({ file: { operation: "copy", source, path: "out" } }),
  "the scraper component": (url) => call("scraper", { url }),
};

for (const [name, resource] of Object.entries(READERS)) {
  test(`${name} refuses a hidden file that a value chose, and takes one that the author did`, async (t) => {
    const files = { ...SECRETS, ...standard("scraper") };
    const read = (path, body, env) => result(t, resource(path), { body }, { files, env });
    const { ask, root } = agentOf(t, { ...workflow(resource("{{ get('v') }}")), ...files });
    for (const v of [".env", "./.env", "docs/../.env", ".git/config", "docs/.notes", join(root, ".env")])
      await assert.rejects(ask({ body: { v } }), /is hidden, and a value chose it/, v);
    await assert.rejects(read("docs/{{ v }}", { v: ".notes" }), /is hidden/);
    await assert.rejects(read(".{{ v }}", { v: "env" }), /is hidden/);
    assert.equal(existsSync(join(root, "out")), false);

    assert.equal((await ask({ body: { v: "docs/a.txt" } })).success, true);
    for (const path of [".env", ".git/{{ v }}", "{{ raw('.env') }}", "{{ env('PLACE') }}/config"])
      assert.equal((await read(path, { v: "config" }, { PLACE: ".git" })).success, true, path);
  });
}

test("inputs that all come from one value may not name a hidden file", (t) =>
  assert.rejects(
    result(
      t,
      call("scraper", "{{ request.body }}"),
      { body: { url: ".env" } },
      { files: { ...SECRETS, ...standard("scraper") } },
    ),
    /is hidden/,
  ));

test("file() and a chat's files refuse a hidden file that a value chose", async (t) => {
  const run = (resource, v) => result(t, resource, { body: { v } }, { files: SECRETS });
  for (const code of ["file(get('v'))", "get(get('v'), 'file')", "file('docs/../' + get('v'))"])
    for (const v of [".env", ".e*"])
      await assert.rejects(run(respond(`{{ ${code} }}`), v), /is hidden/, code);
  assert.deepEqual(await run(respond("{{ [file('.env'), file('.git/' + get('v'))] }}"), "config"), [
    "KEY=secret",
    "secret",
  ]);
  const { url } = await standIn(t, () => ({}));
  const chat = { backend: "ollama", model: "m", baseUrl: url, prompt: "p", files: ["{{ v }}"] };
  await assert.rejects(run({ chat }, ".env"), /is hidden/);
});

test("the searches refuse a hidden folder that a value chose", async (t) => {
  const files = { ...SECRETS, ...standard("search-local") };
  const keys = { path: "{{ get('v') }}", query: "secret" };
  for (const resource of [{ searchLocal: keys }, call("search-local", keys)])
    await assert.rejects(result(t, resource, { body: { v: ".git" } }, { files }), /is hidden/);
});

test("a project within a hidden folder, and a file that the run made in one, can be read", async (t) => {
  const resources = [
    call("calendar", { ...EVENT, outputFile: ".made/a.ics" }, "event"),
    {
      requires: ["event"],
      file: { operation: "read", path: "{{ get('v') ?? output('event').outputFile }}" },
    },
  ];
  const files = { ...workflow(resources), ...standard("calendar"), "a.txt": "open" };
  const root = join(
    folder(t, Object.fromEntries(Object.entries(files).map(([name, text]) => [`.apps/${name}`, text]))),
    ".apps",
  );
  const { ask } = agentOf(t, root);
  assert.match((await ask()).content, /^BEGIN:VCALENDAR/);
  assert.equal((await ask({ body: { v: join(root, "a.txt") } })).content, "open");
});

test("a value within a name of a pattern matches only itself", async (t) => {
  const names = ["a", "*", "?", "[a]", "{a,b}", "@(a)", "a]", "!a"];
  const files = Object.fromEntries(names.map((name) => [`d/${name}-1.txt`, ""]));
  const lister = (pattern) =>
    agentOf(t, { ...workflow({ file: { operation: "list", path: "d", pattern } }), ...files }).ask;
  const list = lister("{{ v }}-*.txt");
  for (const v of names)
    assert.deepEqual(
      (await list({ body: { v } })).entries.map(({ name }) => name),
      [`${v}-1.txt`],
    );
  assert.equal((await lister("{{ v }}")({ body: { v: "*.txt" } })).count, names.length);
});
