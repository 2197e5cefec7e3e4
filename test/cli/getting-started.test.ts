import assert from "node:assert/strict";
import { cpSync, existsSync, globSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { test } from "node:test";
import { send, standIn } from "../support/http.ts";
import { failure, launch, prepackage, ROOT, serve, start, succeeds } from "../support/kdeps.ts";
import { model } from "../support/models.ts";
import { respond, workflow, yaml } from "../support/project.ts";
import { folder, needs, outputOf, TOOLS } from "../support/sandbox.ts";

const PYTHON = join(TOOLS, "python/bin/python");
const TEMPLATES = ["api-service", "sql-agent", "agency", "component"];
const KINDS = ["http-client", "llm", "sql", "python", "exec", "response"];

for (const template of TEMPLATES) {
  test(`the ${template} template`, async (t) => {
    const cwd = folder(t);
    const { stdout } = await succeeds(t, ["new", "my-agent", "--template", template], { cwd });

    await t.test("says what to do next", () => {
      assert.match(stdout, /Next:\n {2}cd my-agent\n/);
    });

    await t.test("validates", async (t) => {
      assert.equal((await succeeds(t, ["validate", "my-agent"], { cwd })).stderr, "");
    });

    await t.test("passes its tests", async (t) => {
      assert.match(
        (await succeeds(t, ["test"], { cwd: join(cwd, "my-agent") })).stdout,
        /^[1-9] passed, 0 failed$/m,
      );
    });

    await t.test("names a schema that exists in each file", () => {
      for (const file of globSync(`${cwd}/my-agent/**/*.yaml`)) {
        assert.ok(
          existsSync(
            join(dirname(file), /^# yaml-language-server: \$schema=(.*)/.exec(readFileSync(file, "utf8"))[1]),
          ),
          file,
        );
      }
    });

    const agent = await prepackage(t, join(cwd, "my-agent"));

    await t.test("passes its tests when prepackaged, and makes no home", async (t) => {
      const tested = await start(t, [agent, "--self-test-only"], {
        env: { PATH: "", KDEPS_API_AUTH_TOKEN: "a-token" },
      }).ended;
      assert.deepEqual(
        [tested.code, existsSync(join(tested.home, ".kdeps/apps"))],
        [0, false],
        tested.stdout,
      );
    });

    await t.test("answers the suggested request when prepackaged", async (t) => {
      const ollama = await model(t, "ollama", ["Light scatters."]);
      const { url } = await launch(t, agent, { env: { OLLAMA_HOST: ollama.url } });
      const request = /^ {2}(curl .*)$/m.exec(stdout)[1].replace("localhost:16395", url);
      assert.equal(JSON.parse((await start(t, ["sh", "-c", request]).ended).stdout).success, true);
    });
  });
}

test("new, where the folder exists", async (t) => {
  const cwd = folder(t, { "a/mine.txt": "" });

  await t.test("keeps it without --force", async (t) => {
    assert.match(await failure(t, ["new", "a"], { cwd }), /--force/);
    assert.ok(existsSync(join(cwd, "a/mine.txt")));
  });

  await t.test("never replaces one that holds the current folder", async (t) => {
    assert.match(await failure(t, ["new", "..", "--force"], { cwd: join(cwd, "a") }), /current folder/);
    assert.ok(existsSync(join(cwd, "a/mine.txt")));
  });

  await t.test("replaces it with --force", async (t) => {
    await succeeds(t, ["new", "a", "--force", "--no-prompt"], { cwd });
    assert.deepEqual(
      ["mine.txt", ".env.example"].map((name) => existsSync(join(cwd, "a", name))),
      [false, true],
    );
  });
});

test("scaffold", async (t) => {
  const cwd = folder(t, workflow(respond("x", { requires: KINDS })));

  await t.test("reports an unknown kind, with a suggestion", async (t) => {
    assert.match(await failure(t, ["scaffold", ...KINDS, "pyton"], { cwd }), /pyton\n.*"python"/);
  });

  await t.test("writes valid resources for the other kinds", async (t) => {
    assert.equal((await succeeds(t, ["validate"], { cwd })).stderr, "");
  });

  await t.test("keeps a user's file", async (t) => {
    writeFileSync(join(cwd, "resources/sql.yaml"), "mine");
    assert.match((await succeeds(t, ["scaffold", "sql"], { cwd })).stderr, /exists already/);
    assert.equal(readFileSync(join(cwd, "resources/sql.yaml"), "utf8"), "mine");
  });

  await t.test("needs a workflow", async (t) => {
    assert.match(await failure(t, ["scaffold", "sql"]), /no workflow/);
  });
});

test("every example and template passes the schemas in an independent validator, which a typo does not", async (t) => {
  if (!needs(t, existsSync(PYTHON), "Python's jsonschema")) return;
  const nested = {
    metadata: { actionId: "a", requires: "b" },
    run: { restrictToHttpMethods: ["get"], exec: { command: "x", timeoutDuration: "5s" } },
  };
  const cwd = folder(t, {
    "resources/nested.yaml": yaml(nested),
    "resources/typo.yaml": yaml({ actionId: "a", exec: { command: "x", timout: 1 } }),
  });
  await succeeds(t, ["schema", "--output", "."], { cwd });
  const files = globSync([`${ROOT}/{examples,templates}/**/*.yaml`, `${cwd}/resources/*`]);
  assert.match(
    outputOf(PYTHON, [join(ROOT, "test/support/check-schema.py"), cwd, ...files]),
    /^\S+typo\.yaml: .*'timout'.*\n$/,
  );
});

test("the schema describes its keys", async (t) => {
  assert.match(
    JSON.parse((await succeeds(t, ["schema"])).stdout).definitions.execAction.properties.command.description,
    /\w/,
  );
});

async function example(t, name, script = [""]) {
  const cwd = folder(t);
  cpSync(join(ROOT, "examples", name), cwd, { recursive: true });
  if (name.startsWith("scrape")) await succeeds(t, ["component", "install", "scraper"], { cwd });
  const ollama = await model(t, "ollama", script);
  const { url } = await serve(t, cwd, { env: { OLLAMA_HOST: ollama.url } });
  return { ollama, ask: (path, options) => send(url, path, options) };
}

test("the inline-resources example counts its guests", async (t) => {
  const book = await example(t, "inline-resources");
  await book.ask("/sign", { json: { name: "Bo" } });
  assert.deepEqual((await book.ask("/sign", { json: { name: " Ada " } })).json.data, {
    guest: "Ada",
    total: 2,
  });
});

test("the chatbot example remembers a conversation", async (t) => {
  const bot = await example(t, "chatbot", ["first", "second"]);
  const cookie = (await bot.ask("/chat", { json: { q: "one" } })).headers["set-cookie"][0].split(";")[0];
  assert.equal((await bot.ask("/chat", { json: { q: "two" }, headers: { cookie } })).json.data, "second");
  assert.deepEqual(
    bot.ollama
      .bodies()[1]
      .messages.slice(1)
      .map(({ content }) => content),
    ["one", "first", "two"],
  );
});

test("the tools example calls its calculator", async (t) => {
  const tools = await example(t, "tools", ({ messages }) =>
    messages.at(-1).role === "tool"
      ? `It is ${messages.at(-1).content}`
      : { calls: [{ name: "calculator", arguments: '{"expression":"6*7"}' }] },
  );
  assert.equal((await tools.ask("/ask", { json: { q: "6 times 7?" } })).json.data, "It is 42");
});

test("the uploads example counts a file's words", async (t) => {
  const body =
    '--b\r\nContent-Disposition: form-data; name="file"; filename="a.txt"\r\n\r\nthree short words\r\n--b--\r\n';
  const counted = await (await example(t, "uploads")).ask("/count", {
    body,
    headers: { "content-type": "multipart/form-data; boundary=b" },
  });
  assert.deepEqual(counted.json.data, { words: 3 });
});

test("the scrape-and-summarise example summarises a page", async (t) => {
  const { url } = await standIn(t, (_, response) => response.end("<p>The page</p>"));
  const reader = await example(
    t,
    "scrape-and-summarise",
    ({ messages }) => `About: ${messages.at(-1).content}`,
  );
  assert.deepEqual((await reader.ask("/summary", { json: { url } })).json.data, {
    url,
    summary: "About: The page",
  });
});
