// How often a search of our own manual finds the right passage among its first five, with a real embedding model.
import { execFile } from "node:child_process";
import { cpSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { EXECUTABLE, ROOT } from "../build/paths.ts";
import { QUESTIONS } from "./recall-questions.ts";
import { reportRow } from "./rows.ts";

interface Passage {
  source: string;
  text: string;
}

const MODES = ["words", "vector", "hybrid"] as const;
const FIRST = 5;

type Found = Record<(typeof MODES)[number], { results: Passage[] }[]> & { all: Passage[] };

export async function recall(): Promise<void> {
  const found = await searchManual();
  const labelled = QUESTIONS.map(([question, file, phrase], index) => ({
    index,
    label: `${JSON.stringify(phrase)} in docs/${file}, for: ${question}`,
    isRight: ({ source, text }: Passage) => source === `docs/${file}` && text.includes(phrase),
  }));
  const answerable = labelled.filter(({ isRight }) => found.all.some(isRight));
  for (const each of labelled.filter((question) => !answerable.includes(question))) {
    console.error(`No passage matches the label ${each.label}`);
    process.exitCode = 1;
  }
  for (const mode of MODES) {
    const hits = answerable.filter(({ index, isRight }) => found[mode][index]?.results.some(isRight)).length;
    const share = `${hits} of ${answerable.length} (${(hits / answerable.length).toFixed(2)})`;
    reportRow({ work: `Recall at ${FIRST} among ${found.all.length} passages, ${mode}`, text: share });
  }
}

async function searchManual(): Promise<Found> {
  const cleanUps: (() => void)[] = [];
  const project = mkdtempSync(join(tmpdir(), "kdeps-recall-"));
  try {
    // The tests' helpers have no types, so this one is loaded by a path that the compiler does not follow.
    const { realEmbeddings } = await import(join(ROOT, "test/support/embeddings.ts"));
    const { url } = await realEmbeddings({ after: (cleanUp: () => void) => cleanUps.push(cleanUp) });
    cpSync(join(ROOT, "docs"), join(project, "docs"), { recursive: true });
    cpSync(join(ROOT, "templates/components/embedding"), join(project, "components/embedding"), {
      recursive: true,
    });
    writeFileSync(join(project, "workflow.yaml"), JSON.stringify(workflow()));
    const { stdout } = await promisify(execFile)(EXECUTABLE, ["run", project], {
      env: { HOME: project, OPENAI_API_KEY: "any-key", OPENAI_BASE_URL: url },
      maxBuffer: 1 << 26,
    });
    return JSON.parse(stdout);
  } finally {
    for (const cleanUp of cleanUps) cleanUp();
    rmSync(project, { recursive: true, force: true });
  }
}

function workflow(): object {
  const embedding = (inputs: object): object => ({
    name: "embedding",
    with: { model: "all-MiniLM-L6-v2", ...inputs },
  });
  const searches = MODES.map((mode) => ({
    actionId: mode,
    items: `{{ ${JSON.stringify(QUESTIONS.map(([question]) => question))} }}`,
    component: embedding({ operation: "search", text: "{{ item() }}", mode, limit: FIRST }),
  }));
  const response = Object.fromEntries(MODES.map((mode) => [mode, `{{ output('${mode}') }}`]));
  return {
    name: "recall",
    targetActionId: "reply",
    resources: [
      { actionId: "sync", component: embedding({ operation: "sync", path: "docs/**/*.md" }) },
      { actionId: "all", requires: ["sync"], component: embedding({ operation: "search", limit: 0 }) },
      ...searches.map((search) => ({ ...search, requires: ["sync"] })),
      {
        actionId: "reply",
        requires: ["all", ...MODES],
        apiResponse: { response: { ...response, all: "{{ output('all').results }}" } },
      },
    ],
  };
}
