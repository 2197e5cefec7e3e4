import assert from "node:assert/strict";
import { existsSync, globSync, readFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { test } from "node:test";
import { Client } from "@modelcontextprotocol/client";
import { StdioClientTransport } from "@modelcontextprotocol/client/stdio";
import { send } from "../support/http.ts";
import { launch, ROOT } from "../support/kdeps.ts";
import { model } from "../support/models.ts";
import { loadFiles, respond, under, workflow } from "../support/project.ts";
import { hasProgram, needs } from "../support/sandbox.ts";
import { blocksOf, follow } from "./transcript.ts";

const PAGES = globSync(`${ROOT}/{*,docs/**/*}.md`).map((file) => ({
  file,
  text: readFileSync(file, "utf8"),
}));
/** An excerpt's first line is a comment that names the file which it quotes. */
const EXCERPT = /^(?:#|--|\/\/) ((?:templates|examples)\/\S+)\n/;

const textOf = (page) => readFileSync(join(ROOT, page), "utf8");

/** The variable that leads to a stand-in for Ollama, whose `answer` gets the last message. */
async function ollama(t, answer) {
  const { url } = await model(t, "ollama", ({ messages }) => answer(messages.at(-1)));
  return { OLLAMA_HOST: url };
}

/** Connects the official MCP client to an agent, which it starts as a desktop client would. */
async function mcpClient(t, command, args, { env, home }) {
  const client = new Client({ name: "reader", version: "1" });
  t.after(() => client.close());
  await client.connect(
    new StdioClientTransport({ command, args, env: { ...env, HOME: home }, stderr: "ignore" }),
  );
  return client;
}

test("the README's agent runs as a command", async (t) => {
  const shell = await follow(t, "README.md", await ollama(t, () => '{"team": "billing"}'));
  const agent = join(shell.cwd, "triage.bin");
  const ticket = { ticket: "I was charged twice." };

  await t.test("and as an HTTP server", async (t) => {
    const { url } = await launch(t, agent, shell);
    assert.deepEqual((await send(url, "/tickets", { json: ticket })).json.data, { team: "billing" });
  });

  await t.test("and as an MCP server", async (t) => {
    const client = await mcpClient(t, agent, ["--mcp"], shell);
    const { structuredContent } = await client.callTool({ name: "sort", arguments: ticket });
    assert.deepEqual(structuredContent, { team: "billing" });
  });
});

test("the tutorial's commands print what it shows", async (t) => {
  if (!needs(t, hasProgram("curl"), "curl")) return;
  const env = await ollama(t, ({ role, content }) => {
    if (role === "tool") return `17 times 23 is ${content}.`;
    if (content.includes("Portugal")) return "The capital of Portugal is Lisbon.";
    return { calls: [{ name: "calculator", arguments: '{"expression": "17 * 23"}' }] };
  });
  const shell = await follow(t, "docs/tutorial.md", env);

  await t.test("and its executable serves the page, with the two entries of the picture", async (t) => {
    const { url } = await launch(t, join(shell.cwd, "dist/helper"), shell);
    assert.match((await send(url, "/_ui")).headers["content-type"], /^text\/html/);
    const { chats, forms } = (await send(url, "/_ui/agent.json")).json;
    assert.deepEqual([chats[0].name, forms[0].name], ["ask", "calculate"]);
  });
});

test("the commands of the guide to a REST API print what it shows", async (t) => {
  if (needs(t, hasProgram("curl"), "curl")) await follow(t, "docs/guides/rest-api.md");
});

test("the commands of the guide to a command-line tool print what it shows", async (t) => {
  const env = await ollama(t, ({ content }) => {
    const sentiment = /perfectly/.test(content)
      ? "positive"
      : /cracked/.test(content)
        ? "negative"
        : "neutral";
    return JSON.stringify({ sentiment });
  });
  await follow(t, "docs/guides/command-line-tool.md", env);
});

test("the commands of the guide to an MCP server print what it shows", async (t) => {
  if (!needs(t, hasProgram("curl"), "curl")) return;
  const page = "docs/guides/mcp-server.md";
  const shell = await follow(t, page);
  const settings = JSON.parse(blocksOf(textOf(page)).find(({ language }) => language === "json").code);
  const { command, args } = settings.mcpServers.stockroom;
  const client = await mcpClient(t, command.replace("/path/to", join(shell.cwd, "dist")), args, shell);
  const take = (count) => client.callTool({ name: "take", arguments: { sku: "K1", count } });

  await t.test("a client with the guide's settings sees both tools, and the rule on count", async () => {
    const [search, taking] = (await client.listTools()).tools;
    assert.deepEqual(
      [search.name, taking.name, taking.inputSchema.properties.count.minimum],
      ["search", "take", 1],
    );
  });

  await t.test("the client can take what is in stock, and is told when it is not", async () => {
    assert.deepEqual((await take(2)).structuredContent, { sku: "K1", name: "Kettle", stock: 1 });
    const { isError, content } = await take(2);
    assert.equal(isError, true);
    assert.match(content[0].text, /Cannot take 2 of K1/);
  });

  await t.test("the client cannot take a negative count", async () => {
    assert.equal((await take(-5)).isError, true);
  });
});

test("the commands of the guide to a release pipeline print what it shows", async (t) => {
  // The guide builds for this one target, and then runs the result.
  if (needs(t, process.platform === "linux" && process.arch === "x64", "linux-amd64"))
    await follow(t, "docs/guides/release-pipeline.md");
});

/** Whether `source` has the excerpt's lines, at any indentation. A line `# ...` stands for lines that are left out. */
function quotes(excerpt, source) {
  const pieces = excerpt.split(/^ *# (?:\.\.\.|…)\n/m).filter((piece) => piece.trim());
  return ["", "  ", "    ", "      ", "        "].some((indent) => {
    const indented = pieces.map((piece) => piece.replace(/^\n+|\n+$/g, "").replace(/^(?=.)/gm, indent));
    return new RegExp(`^${indented.map(RegExp.escape).join("$.*^")}$`, "ms").test(source);
  });
}

test("every excerpt in a guide stands in the file that it names", () => {
  const excerpts = PAGES.filter(({ file }) => file.includes("/docs/guides/")).flatMap(({ file, text }) =>
    blocksOf(text)
      .filter(({ code }) => EXCERPT.test(code))
      .map(({ code }) => ({ guide: relative(ROOT, file), code })),
  );
  assert.ok(excerpts.length > 10);
  assert.deepEqual(
    excerpts.filter(({ code }) => !quotes(code.replace(EXCERPT, ""), textOf(EXCERPT.exec(code)[1]))),
    [],
  );
});

test("the index links to every page of the manual", () => {
  const index = textOf("docs/README.md");
  const pages = globSync("**/*.md", { cwd: join(ROOT, "docs") }).filter((page) => page !== "README.md");
  assert.deepEqual(
    pages.filter((page) => !index.includes(`](${page})`)),
    [],
  );
});

test("every YAML sample of a manifest or a resource loads without a complaint", (t) => {
  // The tutorial's files and the guides' excerpts are parts of a project, and other tests run those projects whole.
  const samples = PAGES.filter(({ file }) => !file.endsWith("tutorial.md"))
    .flatMap(({ text }) => blocksOf(text))
    .filter(({ language, code }) => language === "yaml" && /^(?:name|actionId):/m.test(code))
    .map(({ code }) => code)
    .filter((code) => !EXCERPT.test(code));
  assert.ok(samples.length > 15);
  for (const code of samples) {
    const name = /^actionId:/m.test(code)
      ? "resource"
      : (/^kind: (\w+)/m.exec(code)?.[1].toLowerCase() ?? "workflow");
    const agents =
      name === "agency" &&
      under("agents/a", workflow(respond("x"), {}, { name: /^targetAgentId: (.*)/m.exec(code)[1] }));
    const { errors, warnings } = loadFiles(
      t,
      { [`${name}.yaml`]: code, ...agents },
      { path: `${name}.yaml`, purpose: "validate" },
    );
    assert.deepEqual(
      [...errors, ...warnings.filter((message) => !/is not installed/.test(message))],
      [],
      code,
    );
  }
});

test("every link leads to a file, and to a heading in it", () => {
  const anchorsOf = (file) =>
    [...readFileSync(file, "utf8").matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, "")
        .replaceAll(" ", "-"),
    );
  for (const { file, text } of PAGES) {
    for (const [link, path, anchor] of text.matchAll(/\]\(([\w./-]*)(?:#([\w-]+))?\)/g)) {
      const target = path ? join(dirname(file), path) : file;
      assert.ok(existsSync(target) && (!anchor || anchorsOf(target).includes(anchor)), `${file}: ${link}`);
    }
  }
});
