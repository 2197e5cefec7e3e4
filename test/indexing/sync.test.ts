import assert from "node:assert/strict";
import { chmodSync, cpSync, renameSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { call, standard } from "../support/components.ts";
import { KDEPS, start } from "../support/kdeps.ts";
import { model as chatModel } from "../support/models.ts";
import { agentOf, result, workflow } from "../support/project.ts";
import { folder, hasProgram, needs, writeFiles } from "../support/sandbox.ts";
import { countsOf, letterModel, library, pdfOf } from "./support.ts";

const TWO = { "docs/a.md": "apples", "docs/sub/b.txt": "bananas" };
const numbered = (count) =>
  Object.fromEntries(
    Array.from({ length: count }, (_, at) => [`docs/${String(at).padStart(4, "0")}.txt`, `note ${at}`]),
  );

test("a passage is found with its file, page and heading", async (t) => {
  const { sync, search } = library(t, {
    "docs/lease.pdf": await pdfOf(["Pets are welcome.", "The rent is due monthly."]),
    "docs/rules.md": "# House\n\n## Noise\n\nQuiet after ten.",
  });
  await sync("docs", { metadata: { team: "legal" } });
  const placeOf = async (text) =>
    (await search(text)).map(({ source, page, heading, metadata }) => [source, page, heading, metadata]);
  assert.deepEqual(await placeOf("rent"), [["docs/lease.pdf", 2, null, { team: "legal" }]]);
  assert.deepEqual(await placeOf("quiet"), [["docs/rules.md", null, "House > Noise", { team: "legal" }]]);
});

test("a sync follows what was added, changed and deleted", async (t) => {
  const { sync, texts, root } = library(t, { ...TWO, "docs/c.md": "cherries", "docs/empty.txt": "" });
  assert.deepEqual(countsOf(await sync()), { added: 4 });
  writeFiles(root, { "docs/a.md": "almonds", "docs/d.md": "dates" });
  rmSync(join(root, "docs/sub"), { recursive: true });
  assert.deepEqual(countsOf(await sync("./docs/")), { added: 1, updated: 1, unchanged: 2, removed: 1 });
  assert.deepEqual((await texts("")).sort(), ["almonds", "cherries", "dates"]);
});

test("1,000 small files", async (t) => {
  const model = await letterModel(t);
  const { sync } = library(t, numbered(1000), model.env);

  await t.test("are embedded in full batches", async () => {
    assert.deepEqual(countsOf(await sync()), { added: 1000 });
    assert.deepEqual(
      model.batches.splice(0).map(({ length }) => length),
      [...Array(31).fill(32), 8],
    );
  });

  await t.test("call no model the second time", async () => {
    assert.deepEqual([countsOf(await sync()), model.batches], [{ unchanged: 1000 }, []]);
  });
});

test("other chunk settings or metadata are a change", async (t) => {
  const { sync } = library(t, TWO);
  for (const settings of [
    {},
    { chunkSize: 500 },
    { chunkSize: 500, chunkOverlap: 0 },
    { metadata: { a: 1 } },
  ])
    assert.equal((await sync("docs", settings)).unchanged, 0);
});

test("a model is a change for files that were stored without one", async (t) => {
  const [model, HOME] = [await letterModel(t), folder(t)];
  await library(t, TWO, { HOME }).sync();
  assert.deepEqual(countsOf(await library(t, TWO, { ...model.env, HOME }).sync()), { updated: 2 });
});

test("a second model is refused, and costs no vectors", async (t) => {
  const { sync } = library(t, TWO, (await letterModel(t)).env);
  await sync("docs", { model: "old" });
  await assert.rejects(sync("docs", { model: "new" }), /made with the model "old", not "new"/);
  assert.deepEqual(countsOf(await sync("docs", { model: "old" })), { unchanged: 2 });
});

test("a sync that has lost its key keeps the vectors", async (t) => {
  const [model, HOME] = [await letterModel(t), folder(t)];
  await library(t, TWO, { ...model.env, HOME }).sync();
  assert.deepEqual(countsOf(await library(t, TWO, { HOME }).sync()), { unchanged: 2 });
});

test("a sync that fails midway keeps the documents that it finished", async (t) => {
  const model = await letterModel(t);
  const { sync, io } = library(t, numbered(40), model.env);
  model.refuses = (text) => text === "note 35";
  await assert.rejects(sync(), /Refused/);
  assert.match(io.written, /stopped at docs\/0032.txt/);
  model.refuses = () => false;
  assert.deepEqual(countsOf(await sync()), { added: 8, unchanged: 32 });
});

test("a document keeps its old form until all of the new one is embedded", async (t) => {
  const model = await letterModel(t);
  const { sync, texts, root } = library(t, { "docs/a.md": "the old text" }, model.env);
  await sync();
  writeFiles(root, {
    "docs/a.md": Array.from({ length: 40 }, (_, at) => `# Part ${at}\n\nNew`).join("\n\n"),
  });
  model.refuses = (text) => text.includes("Part 39");
  await assert.rejects(sync(), /Refused/);
  assert.deepEqual(await texts(""), ["the old text"]);
});

test("a sync drops nothing that another path or index stored", async (t) => {
  const { sync, run, sources, root, io } = library(t, TWO);
  await sync("docs/sub");
  await run({ operation: "index", text: "by hand", source: "docs/gone.md" });
  rmSync(join(root, "docs/sub/b.txt"));
  assert.deepEqual(countsOf(await sync()), { added: 1 });
  assert.deepEqual(await sources(), ["docs/a.md", "docs/gone.md", "docs/sub/b.txt"]);
  assert.match(io.written, /docs\/sub\/b.txt is not among the files, but stays/);
});

test("a sync drops nothing that another workflow stored from a folder of the same name", async (t) => {
  const env = { HOME: folder(t) };
  await library(t, TWO, env).sync();
  const other = workflow(call("embedding", "{{ request.body }}"), {}, { name: "other" });
  assert.deepEqual(countsOf(await library(t, { ...other, "docs/z.md": "z" }, env).sync()), { added: 1 });
});

test("a missing folder fails the sync, and drops nothing", async (t) => {
  const { sync, sources, root } = library(t, TWO);
  await sync("docs/**/*");
  renameSync(join(root, "docs"), join(root, "away"));
  await assert.rejects(sync("docs/**/*"), /Cannot sync "docs\/\*\*\/\*": no such file/);
  assert.equal((await sources()).length, 2);
});

test("a subfolder that cannot be listed keeps its documents", async (t) => {
  const isRoot = process.getuid() === 0;
  if (!needs(t, !isRoot || hasProgram("setpriv"), "setpriv")) return;
  const root = folder(t, {
    ...TWO,
    ...standard("embedding"),
    ...workflow(call("embedding", { operation: "sync", path: "docs" })),
  });
  // Root reads any folder, unless it gives up these two capabilities.
  const limited = isRoot ? ["setpriv", "--bounding-set=-dac_override,-dac_read_search"] : [];
  const home = folder(t);
  const sync = async () =>
    JSON.parse((await start(t, [...limited, ...KDEPS, "run", root], { home }).ended).stdout);
  await sync();
  chmodSync(join(root, "docs/sub"), 0);
  const second = await sync().finally(() => chmodSync(join(root, "docs/sub"), 0o755));
  assert.deepEqual(
    [countsOf(second), second.skippedFiles],
    [{ unchanged: 1, skipped: 1 }, [{ source: "docs/sub", reason: "permission denied" }]],
  );
});

test("a document that has become damaged or encrypted is named, and keeps what it had", async (t) => {
  const good = await pdfOf(["The first form."]);
  const { sync, texts, root, io } = library(t, { "docs/a.pdf": good, "docs/b.pdf": good });
  await sync();
  writeFiles(root, {
    "docs/a.pdf": good.subarray(0, 200),
    "docs/b.pdf": await pdfOf(["Locked"], { userPassword: "x" }),
  });
  const { skippedFiles } = await sync();
  assert.deepEqual(
    skippedFiles.map(({ source }) => source),
    ["docs/a.pdf", "docs/b.pdf"],
  );
  assert.match(io.written, /Skipped docs\/b.pdf: .*(password|encrypted)/i);
  assert.deepEqual(await texts(""), ["The first form.", "The first form."]);
});

test("files that are no documents fail nothing", async (t) => {
  const files = {
    ...TWO,
    "docs/.env": "KEY=1",
    "docs/~$a.docx": "\x05lock",
    "docs/tool": Buffer.from([0x7f, 0, 1, 2, 0, 0, 255]),
  };
  const { sync, sources, root } = library(t, files, { PATH: "" });
  cpSync(join(import.meta.dirname, "../../docs/images/page.png"), join(root, "docs/page.png"));
  symlinkSync(join(root, "workflow.yaml"), join(root, "docs/link.txt"));
  assert.deepEqual(
    (await sync()).skippedFiles.map(({ source }) => source),
    ["docs/link.txt", "docs/page.png", "docs/tool"],
  );
  assert.deepEqual(await sources(), Object.keys(TWO));
});

for (const [path, expected] of [
  ["docs/a.md", ["docs/a.md"]],
  ["docs/*.{md,txt}", ["docs/a.md"]],
  ["*/**/*.txt", ["docs/sub/b.txt"]],
  ["old [2020]", ["old [2020]/c.md"]],
]) {
  test(`the path ${path} selects ${expected}`, async (t) => {
    const { sync, sources } = library(t, { ...TWO, "old [2020]/c.md": "cherries" });
    await sync(path);
    assert.deepEqual(await sources(), expected);
  });
}

test("a source is relative within the project, and absolute outside it", async (t) => {
  const outside = folder(t, { "x.md": "x" });
  const { sync, sources, root } = library(t, TWO);
  await sync(join(root, "docs/sub"));
  await sync(outside);
  assert.deepEqual(await sources(), [join(outside, "x.md"), "docs/sub/b.txt"]);
});

test("a project that has moved has nothing to index again", async (t) => {
  const { sync, root } = library(t, TWO);
  const dbPath = join(folder(t), "index.db");
  await sync("docs", { dbPath });
  const moved = folder(t);
  cpSync(root, moved, { recursive: true });
  const again = await agentOf(t, moved).ask({ body: { operation: "sync", path: "docs", dbPath } });
  assert.deepEqual(countsOf(again), { unchanged: 2 });
});

test("a value within the path", async (t) => {
  const files = { ...standard("embedding"), "users/ada/a.md": "a", "users/.old/b.md": "b" };
  const syncOf = (name) =>
    result(
      t,
      call("embedding", { operation: "sync", path: "users/{{ get('name') }}" }),
      { query: { name } },
      { files },
    );
  await t.test("is no wildcard", () => assert.rejects(syncOf("*"), /no such file/));
  await t.test("cannot leave the folder", () => assert.rejects(syncOf(".."), /cannot hold a "\.\."/));
  await t.test("cannot name a hidden folder", () => assert.rejects(syncOf(".old"), /is hidden/));
});

test("a model cannot sync a folder outside the project", async (t) => {
  const args = JSON.stringify({ operation: "sync", path: `${folder(t, { "a.md": "private" })}/*.md` });
  const { chat } = await chatModel(t, "ollama", ({ messages }) =>
    messages.at(-1).role === "tool"
      ? messages.at(-1).content
      : { calls: [{ name: "embedding", arguments: args }] },
  );
  const resource = { chat: { ...chat, prompt: "Go", componentTools: ["embedding"] } };
  const answer = await result(t, resource, {}, { files: standard("embedding") });
  assert.match(JSON.stringify(answer), /only within the workflow directory/);
});

test("a sync shows its progress on a terminal", async (t) => {
  if (!needs(t, hasProgram("python3"), "Python")) return;
  const root = folder(t, {
    ...TWO,
    ...standard("embedding"),
    ...workflow(call("embedding", { operation: "sync", path: "docs" })),
  });
  const onTerminal = ["python3", "-c", "import pty, sys; pty.spawn(sys.argv[1:])"];
  assert.match((await start(t, [...onTerminal, ...KDEPS, "run", root]).ended).stdout, /Indexing: .*\(46%\)/);
});

test("a name that is not UTF-8 is skipped for that reason", {
  skip: process.platform !== "linux" && "Only Linux allows such a name",
}, async (t) => {
  const { sync, root } = library(t, TWO);
  writeFileSync(Buffer.concat([Buffer.from(join(root, "docs/caf")), Buffer.from([0xe9])]), "coffee");
  assert.match((await sync()).skippedFiles[0].reason, /name is not valid UTF-8/);
});
