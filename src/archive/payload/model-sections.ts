// The sections that `--include-models` adds to an executable (docs/formats.md).
import { readRange } from "../../platform/files/file-range.ts";
import type { ArchiveSource, Section } from "./payload.ts";

export const MODEL_LIST = "models";
export const MODEL_LIBRARY = "llama";

/** An entry of the list. Its content is the section `model:<sha256>`, which several names may share. */
export interface ListedModel {
  /** As the project writes it. */
  name: string;
  /** The agent whose folder a relative name starts at. */
  agent: string;
  sha256: string;
}

export type EmbeddedModel = ListedModel & Section;

export const modelSection = (sha256: string): string => `model:${sha256}`;

export function modelsIn({ sections }: Pick<ArchiveSource, "sections">): EmbeddedModel[] {
  const list = sections?.get(MODEL_LIST);
  const models: ListedModel[] = list ? JSON.parse(readRange(list).toString()) : [];
  return models.map((model) => ({ ...model, ...(sections?.get(modelSection(model.sha256)) as Section) }));
}
