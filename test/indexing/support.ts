import PdfDocument from "pdfkit";
import { call, standard } from "../support/components.ts";
import { standIn } from "../support/http.ts";
import { agentOf, workflow } from "../support/project.ts";

/** A PDF with one text on each page. `options` are pdfkit's, such as `userPassword`. */
export async function pdfOf(pages, options = {}) {
  const document = new PdfDocument({ autoFirstPage: false, ...options });
  for (const text of pages) document.addPage().text(text);
  document.end();
  return Buffer.concat(await document.toArray());
}

/** An OpenAI stand-in whose vector counts the letters of a text. It refuses a text for which `refuses` is true. */
export async function letterModel(t) {
  const model = { refuses: (_text) => false, batches: [], env: {} };
  const { url } = await standIn(t, ({ json }) => {
    const texts = [json.input].flat();
    if (texts.some((text) => text === "" || model.refuses(text))) throw new Error("Refused");
    model.batches.push(texts);
    const vectorOf = (text) =>
      [..."abcdefghijklmnopqrstuvwxyz"].map((letter) => text.split(letter).length - 0.99);
    return { data: texts.map((text, index) => ({ index, embedding: vectorOf(text) })) };
  });
  model.env = { OPENAI_API_KEY: "sk-test-key", OPENAI_BASE_URL: `${url}/v1` };
  return model;
}

/** A project that calls the `embedding` component with whatever inputs it is given. */
export function library(t, files = {}, env = {}) {
  const project = {
    ...standard("embedding"),
    ...workflow(call("embedding", "{{ request.body }}")),
    ...files,
  };
  const { ask, root, io } = agentOf(t, project, { env });
  const run = (body) => ask({ body });
  const search = async (text, more) => (await run({ operation: "search", text, limit: 0, ...more })).results;
  return {
    root,
    io,
    run,
    search,
    sync: (path = "docs", more = {}) => run({ operation: "sync", path, ...more }),
    texts: async (...args) => (await search(...args)).map(({ text }) => text),
    sources: async () =>
      [...new Set((await search("", { mode: "words" })).map(({ source }) => source))].sort(),
  };
}

/** The counts of a sync that are not 0. */
export const countsOf = (result) =>
  Object.fromEntries(
    ["added", "updated", "unchanged", "removed", "skipped"].flatMap((key) =>
      result[key] === 0 ? [] : [[key, result[key]]],
    ),
  );
