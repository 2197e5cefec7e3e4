// `--include-models`: finds every model that a project names, and gives the sections that carry them.
import { dirname, join } from "node:path";
import {
  type ListedModel,
  MODEL_LIBRARY,
  MODEL_LIST,
  modelSection,
  modelsIn,
} from "../../archive/payload/model-sections.ts";
import { damaged, openFile } from "../../archive/payload/payload.ts";
import { backendOfModel, isModelFile } from "../../models/backends.ts";
import { findModelFile, openModel } from "../../models/gguf.ts";
import { libraryArchive } from "../../models/library.pack.ts";
import { findInOllamaStore } from "../../models/ollama-store.ts";
import type { Plan, WorkflowPlan } from "../../plan/plan.ts";
import { isMusl, type Target } from "../../platform/bundle/targets.ts";
import { UserError } from "../../platform/errors.ts";
import { sha256Of } from "../../platform/files/checksums.ts";
import { chunksOf, type FileRange } from "../../platform/files/file-range.ts";
import type { Io } from "../../platform/io.ts";
import { startProgress } from "../../platform/log/progress.ts";
import type { SectionSource } from "../../ship/executable/writer.ts";
import { embeddingModelOf, modelOf, usesOf } from "../../summary/summary.pack.ts";
import type { Project } from "../project.ts";

export interface FoundModels {
  names: string[];
  /** Throws a `UserError` for a target on which the models could not run. */
  checkTarget(target: Target): void;
  sectionsFor(target: Target): Promise<SectionSource[]>;
}

const LLAMAFILE = /\.llamafile(?:\.exe)?$/i;
const USE_GGUF = "Name the same model's GGUF file instead, as in model: ./models/small.gguf.";

type Found = ListedModel & { content: FileRange };

/** Throws a `UserError` for a model that cannot be found. */
export function findModels(plan: Plan, project: Project, io: Io): FoundModels {
  const found: Found[] = [];
  for (const { agent, name } of namedModels(plan, project, io)) {
    if (found.some((model) => model.agent === agent.name && model.name === name)) continue;
    found.push({ name, agent: agent.name, ...locate(name, agent, project, io) });
  }
  if (found.length === 0)
    io.log.warn(
      "--include-models has nothing to add: no chat or embedding names a GGUF file or an Ollama model",
    );

  return {
    names: found.map(({ name }) => name),
    checkTarget(target) {
      if (found.length > 0 && isMusl(target))
        throw new UserError("--include-models needs llama.cpp, which has no build for musl", {
          hint: `Use --target ${target.name.replace("-musl", "")}, or leave the flag out and serve the model with Ollama.`,
        });
    },
    async sectionsFor({ platform }) {
      if (found.length === 0) return [];
      const distinct = new Map(found.map((model) => [model.sha256, model]));
      return [
        ...Array.from(distinct, ([sha256, { name, content }]) => ({
          name: modelSection(sha256),
          chunks: shown(content, `Adding ${name}`, io),
        })),
        { name: MODEL_LIBRARY, chunks: chunksOf(openFile(await libraryArchive(platform, io))) },
        {
          name: MODEL_LIST,
          chunks: [Buffer.from(JSON.stringify(found.map(({ content, ...listed }) => listed)))],
        },
      ];
    },
  };
}

function* namedModels(
  plan: Plan,
  { archive }: Project,
  io: Io,
): Generator<{ agent: WorkflowPlan; name: string }> {
  const held = archive ? modelsIn(archive) : [];
  const isAtHand = (name: string): boolean =>
    held.some((model) => model.name === name) || Boolean(findInOllamaStore(name, io.env));
  for (const use of usesOf(plan)) {
    const { agent } = use;
    const embedding = embeddingModelOf(use);
    const named = embedding ?? modelOf(use);
    if (!named || named.isElsewhere) continue;
    // With this backend a llamafile that is running answers, so the agent can do without a copy.
    if (named.backend === "file" && LLAMAFILE.test(named.model ?? ""))
      io.log.warn(`"${named.model}" is left out, since llamafiles are not carried. ${USE_GGUF}`);
    const canRunHere = named.backend === "local" || named.backend === "ollama";
    if (named.model !== undefined && named.model !== "router") {
      // The agent can still ask the Ollama of the machine that runs it, so this need not stop the build.
      if (embedding && named.backend === "ollama" && !isAtHand(named.model))
        io.log.warn(
          `The embedding model "${named.model}" is left out. To include it, run: ollama pull ${named.model}`,
        );
      else if (canRunHere) yield { agent, name: named.model };
      continue;
    }
    if (embedding && named.backend !== undefined && !canRunHere) continue;
    const listed = (agent.settings.agentSettings?.models ?? []).filter((name) =>
      /^(?:local|ollama)$/.test(backendOfModel(name)),
    );
    if (listed.length === 0)
      io.log.warn(
        `"${agent.name}" chooses a model at run time. To include it, list it in agentSettings.models.`,
      );
    for (const name of listed) yield { agent, name };
  }
}

function locate(
  name: string,
  agent: WorkflowPlan,
  { archive, directory }: Project,
  io: Io,
): Pick<Found, "sha256" | "content"> {
  const hashOf = (content: FileRange): string => sha256Of(shown(content, `Reading ${name}`, io));
  const held =
    archive && modelsIn(archive).find((model) => model.agent === agent.name && model.name === name);
  if (held) {
    if (hashOf(held) !== held.sha256) throw damaged(archive, `its model ${name} fails its checksum`);
    return { sha256: held.sha256, content: held };
  }
  if (LLAMAFILE.test(name))
    throw new UserError(`Cannot include "${name}": llamafiles are not carried`, { hint: USE_GGUF });
  if (isModelFile(name)) {
    const { base, archives, path } = agent.directory;
    const root = directory ?? dirname(archive?.label ?? ".");
    const own = join(base ?? root, archives[0] === undefined ? path : dirname(archives[0]));
    const content = openModel(
      findModelFile(name, archive ? [own, root, join(".", path), "."] : [own], io.env),
    );
    return { sha256: hashOf(content), content };
  }
  const stored = findInOllamaStore(name, io.env);
  if (!stored) {
    throw new UserError(`Cannot find the model "${name}" in Ollama's store`, {
      hint: `Run: ollama pull ${name}\nSet OLLAMA_MODELS if the store is elsewhere, or name a GGUF file, as in model: ./models/small.gguf.`,
    });
  }
  const content = openModel(stored.file);
  if (hashOf(content) !== stored.sha256)
    throw new UserError(`Ollama's copy of "${name}" fails its checksum`, {
      hint: `Run: ollama pull ${name}`,
    });
  return { sha256: stored.sha256, content };
}

function* shown(range: FileRange, label: string, io: Io): Generator<Buffer> {
  const progress = startProgress(io, label, range.size);
  try {
    for (const chunk of chunksOf(range)) {
      progress.add(chunk.length);
      yield chunk;
    }
  } finally {
    progress.end();
  }
}
