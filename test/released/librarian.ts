// An agent that passes requests to the embedding component, and what record.ts stores with it.
import { join } from "node:path";
import { call, standard } from "../support/components.ts";
import { standIn } from "../support/http.ts";
import { api, respond, workflow } from "../support/project.ts";
import { folder } from "../support/sandbox.ts";

const VECTORS = {
  "Zebras graze": [0, 1],
  "A cat sleeps": [3, 4],
  "Cats purr": [1, 0],
  請求書を送る: [-1, 0],
  kitten: [2, 0],
};

/** Those with no key are stored without a vector. */
export const STORED = [
  { collection: "animals", text: "Zebras graze", apiKey: "key" },
  { collection: "office", text: "請求書を送る" },
  { collection: "animals", text: "A cat sleeps", apiKey: "key" },
  { collection: "animals", text: "Cats purr" },
];

export async function librarian(t) {
  const model = await standIn(t, ({ json }) => ({
    data: [json.input].flat().map((text, index) => ({ index, embedding: VECTORS[text] })),
  }));
  const store = join(folder(t), "embedding.db");
  const passed = ["operation", "collection", "text", "apiKey", "model"].map((key) => [
    key,
    `{{ get('${key}', 'body') }}`,
  ]);
  const resources = [
    call("embedding", { ...Object.fromEntries(passed), dbPath: store }),
    respond("{{ output('main') }}", { actionId: "reply", requires: ["main"] }),
  ];
  const project = folder(t, { ...workflow(resources, api()), ...standard("embedding") });
  return { project, store, model, env: { OPENAI_BASE_URL: model.url } };
}
