import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { hasEmbeddingModel, realEmbeddings } from "../support/embeddings.ts";
import { send } from "../support/http.ts";
import { launch, prepackage, start, succeeds } from "../support/kdeps.ts";
import { model } from "../support/models.ts";
import { folder } from "../support/sandbox.ts";
import { pdfOf } from "./support.ts";

test("the docs-qa template", async (t) => {
  const cwd = folder(t);
  await succeeds(t, ["new", "qa", "--template", "docs-qa"], { cwd });
  const project = join(cwd, "qa");

  await t.test("validates", async (t) => assert.equal((await succeeds(t, ["validate", project])).stderr, ""));

  await t.test("can update its component", async (t) => {
    const { stdout } = await succeeds(t, ["component", "update", "embedding"], { cwd: project });
    assert.match(stdout, /embedding/);
  });

  const agent = await prepackage(t, project);
  const home = folder(t);

  await t.test("passes its tests with no model", async (t) => {
    const { stdout, stderr } = await start(t, [agent, "--self-test-only"]).ended;
    assert.match(stdout, /^3 passed, 0 failed$/m, stdout + stderr);
  });

  await t.test("answers from the documents within it, through Ollama", async (t) => {
    const ollama = await model(t, "ollama", ["You get 25 days [1]."]);
    const env = { OLLAMA_HOST: ollama.url };
    const { stdout, stderr } = await start(t, [agent, "ask", "How many days of holiday?"], { env, home })
      .ended;
    assert.equal(stdout, "You get 25 days [1].\n\nSources:\n[1] docs/handbook.md\n", stderr);
    assert.match(
      ollama.bodies()[0].messages.at(-1).content,
      /^\[1\] docs\/handbook.md\n.*Holiday\n\nEveryone gets 25 days/,
    );
  });

  await t.test("with a key and an operator's own folder", async (t) => {
    if (!hasEmbeddingModel(t)) return;
    const DOCS_PATH = folder(t, {
      "lease.pdf": await pdfOf(["Rent is due monthly.", "Dogs and cats are welcome."]),
    });
    const chat = await model(t, "openai", ["Yes [1]."]);
    const env = {
      DOCS_PATH,
      OPENAI_API_KEY: "sk-test-key",
      OPENAI_BASE_URL: (await realEmbeddings(t)).url,
      KDEPS_LLM_BASE_URL: chat.url,
    };
    const { url } = await launch(t, agent, { env, home });
    const post = async (path, json) => (await send(url, path, { json })).json.data;
    const sources = async () => (await post("/search", { prompt: "holiday" })).map(({ source }) => source);

    await t.test("cites the page that it found by meaning", async () => {
      assert.equal(
        await post("/ask", { prompt: "Pets allowed?" }),
        `Yes [1].\n\nSources:\n[1] ${DOCS_PATH}/lease.pdf, page 2`,
      );
    });

    await t.test("finds nothing of the documents within it", async () => {
      assert.deepEqual([...new Set(await sources())], [`${DOCS_PATH}/lease.pdf`]);
    });

    await t.test("takes in a new file at /sync", async () => {
      writeFileSync(join(DOCS_PATH, "leave.txt"), "Holiday is 30 days.");
      assert.equal((await post("/sync", {})).added, 1);
      assert.equal((await sources())[0], `${DOCS_PATH}/leave.txt`);
    });
  });
});
