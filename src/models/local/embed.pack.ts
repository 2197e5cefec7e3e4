// Embeddings from a GGUF model that runs within this process.
import { messageOf, UserError } from "../../platform/errors.ts";
import { warnOnce } from "../../platform/log/warn-once.ts";
import { unlessCancelled } from "../../platform/sharing/once.ts";
import type { ModelContext } from "../context.ts";
import { embedderOf, type Loaded, purposeOf, runnerOf } from "./runner.pack.ts";

/** A model reads a text in one step, whose memory grows with the square of its length. */
const LARGEST_CONTEXT = 2048;
/** The library adds a token at each end, and keeps one place free. */
const CONTEXT_MARGIN = 3;

/** Each vector has a length of 1. A text that is too long is read in parts, and gets the mean of their vectors. */
export async function embedLocally(
  texts: readonly string[],
  name: string,
  context: ModelContext,
): Promise<number[][]> {
  const { host } = context;
  const runner = runnerOf(host);
  const loaded = await unlessCancelled(runner.load(name, host), context.signal);
  if (purposeOf(loaded.model) !== "embedding")
    throw new UserError(`${name} is not an embedding model`, {
      hint: "Its file does not say how to make one vector of a text. Use a GGUF of a model such as nomic-embed-text or all-MiniLM-L6-v2.",
    });
  const size = Math.min(LARGEST_CONTEXT, loaded.model.trainContextSize);

  // Each part has its own turn and timeout, so that indexing a large folder does not hold up a search or a chat.
  const vectorOf = (tokens: number[]): Promise<readonly number[]> =>
    context.withDeadline((signal) =>
      runner.inTurn(signal, async () => {
        try {
          return (await (await embedderOf(loaded, size)).getEmbeddingFor(tokens)).vector;
        } catch (error) {
          throw new UserError(`The model ${name} failed: ${messageOf(error)}`, { cause: error });
        }
      }),
    );

  const vectors: number[][] = [];
  for (const text of texts) {
    const parts = evenParts(tokensOf(text, loaded), size - CONTEXT_MARGIN);
    if (parts.length > 1)
      warnOnce(
        host.log,
        `A text is longer than the ${size} tokens that ${name} reads at once, so its vector is the mean of its parts'. Shorter texts are found more exactly.`,
      );
    const sum: number[] = [];
    for (const part of parts)
      for (const [at, value] of normalised(await vectorOf(part)).entries()) sum[at] = (sum[at] ?? 0) + value;
    vectors.push(normalised(sum));
  }
  return vectors;
}

/** Never empty, although a model may have no token for white space. */
function tokensOf(text: string, { model }: Loaded): number[] {
  const tokens = model.tokenize(text.toWellFormed(), false, "trimLeadingSpace");
  return tokens.length > 0 ? tokens : [model.tokens.bos ?? 0];
}

/** The parts are about equally long, so that a short last part does not count as much as a full one. */
function evenParts(tokens: readonly number[], longest: number): number[][] {
  const count = Math.ceil(tokens.length / longest);
  const start = (part: number): number => Math.floor((part * tokens.length) / count);
  return Array.from({ length: count }, (_, part) => tokens.slice(start(part), start(part + 1)));
}

function normalised(vector: readonly number[]): number[] {
  const length = Math.hypot(...vector) || 1;
  return vector.map((value) => value / length);
}
