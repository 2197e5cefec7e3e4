// llama.cpp within this process: each model is loaded once, and one request is served at a time.
import { createRequire } from "node:module";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { messageOf, UserError } from "../../platform/errors.ts";
import { Once, unlessCancelled } from "../../platform/sharing/once.ts";
import type { ModelHost } from "../context.ts";
import type { Chat, Context, Embedder, Library, Llama, Model } from "./llama.ts";

export interface Loaded {
  library: Library;
  llama: Llama;
  model: Model;
  session?: { wanted: number; context: Context; chat: Chat };
  embedder?: Embedder;
}

const USUAL_CONTEXT = 4096;

/** The values of a GGUF's `pooling_type` that make one vector of a text: the mean, the first token's and the last's. */
const POOLINGS = [1, 2, 3];

export function runnerOf(host: ModelHost): Runner {
  return host.shared(
    "llama.cpp",
    () => new Runner(),
    (each) => each.close(),
  );
}

/** What the file says that the model is for. A reranker, for one, is `other`. */
export function purposeOf({ fileInfo }: Model): "chat" | "embedding" | "other" {
  const { pooling_type: pooling = 0, attention } = fileInfo.architectureMetadata ?? {};
  if (POOLINGS.includes(pooling)) return "embedding";
  return pooling > 0 || attention?.causal === false ? "other" : "chat";
}

class Runner {
  readonly #started = new Once<Pick<Loaded, "library" | "llama">>();
  readonly #files = new Once<string>();
  readonly #models = new Once<Loaded>();
  #queue: Promise<unknown> = Promise.resolve();
  #llama: Llama | undefined;

  async load(name: string, host: ModelHost): Promise<Loaded> {
    const modelPath = await this.#files.run(`${host.plan.name}\0${name}`, () => host.models().file(name));
    return this.#models.run(modelPath, async () => {
      const started = await this.#started.run("", () => this.#start(host));
      host.log.info(`Loading the model ${name}`);
      try {
        return { ...started, model: await started.llama.loadModel({ modelPath }) };
      } catch (error) {
        throw new UserError(`Cannot load the model ${name}: ${messageOf(error)}`, {
          hint: "The file may be cut short, too large for this machine, or too new. --debug shows what llama.cpp says.",
          cause: error,
        });
      }
    });
  }

  /** Runs `work` after all that came before. A request that is cancelled while it waits never starts. */
  inTurn<T>(signal: AbortSignal, work: () => Promise<T>): Promise<T> {
    const done = this.#queue.then(() => (signal.aborted ? Promise.reject(signal.reason) : work()));
    this.#queue = done.catch(() => {});
    return unlessCancelled(done, signal);
  }

  async close(): Promise<void> {
    await this.#queue;
    await this.#llama?.dispose();
  }

  async #start(host: ModelHost): Promise<Pick<Loaded, "library" | "llama">> {
    const folder = await host.models().library();
    try {
      const loader = join(folder, "loader.cjs");
      const library: Library = await createRequire(loader)(loader)();
      this.#llama = await library.getLlama({
        gpu: process.platform === "darwin" && process.arch === "arm64" ? "metal" : false,
        build: "never",
        skipDownload: true,
        progressLogs: false,
        logger: (_: string, message: string) => host.log.debug(`llama.cpp: ${message}`),
      });
      return { library, llama: this.#llama };
    } catch (error) {
      throw new UserError(`Cannot load llama.cpp from ${folder}: ${messageOf(error)}`, {
        hint: "That folder must not be mounted noexec. --debug shows what llama.cpp says.",
        cause: error,
      });
    }
  }
}

/** The model's context, made anew only when another length is asked for. Call it within `Runner.inTurn`. */
export async function sessionOf(
  loaded: Loaded,
  contextLength: number | undefined,
): Promise<NonNullable<Loaded["session"]>> {
  const { library, llama, model, session } = loaded;
  const wanted = contextLength ?? Math.min(USUAL_CONTEXT, model.trainContextSize);
  if (session?.wanted === wanted) return session;
  loaded.session = undefined;
  await session?.context.dispose();
  const context = await model.createContext({
    contextSize: wanted,
    threads: threadsOf(llama),
  });
  loaded.session = {
    wanted,
    context,
    chat: new library.LlamaChat({ contextSequence: context.getSequence() }),
  };
  return loaded.session;
}

/** The model's context for embeddings, made once. Call it within `Runner.inTurn`. */
export async function embedderOf(loaded: Loaded, contextSize: number): Promise<Embedder> {
  // Each token of such a model sees all the others, so a whole text has to fit in one batch.
  loaded.embedder ??= await loaded.model.createEmbeddingContext({
    contextSize,
    batchSize: contextSize,
    threads: threadsOf(loaded.llama),
  });
  return loaded.embedder;
}

/** More threads than a container's share of cores would spin against each other. */
function threadsOf(llama: Llama): number {
  return Math.min(availableParallelism(), llama.cpuMathCores);
}
