// The operations `index`, `upsert` and `delete`, which each work on what one call names.
import type { ValueMap } from "../../../language/values/values.ts";
import { UserError } from "../../../platform/errors.ts";
import { isLeftEmpty, mapInput, spellingsOfSource } from "./inputs.ts";
import type { Job } from "./job.ts";

/** `upsert` knows a text by its `id`, else by its `source`, and else by the text itself. */
export async function storeText(
  { call, collection, embedder }: Job,
  operation: "index" | "upsert",
): Promise<ValueMap> {
  const [text, metadata] = [call.needed("text"), mapInput(call, "metadata")];
  const [givenId, source] = [call.text("id") || undefined, call.text("source") || undefined];
  const model = embedder?.model ?? "";
  if (embedder) await collection.requireModel(model);

  const onlyIfNew = operation === "upsert" && !givenId && !source;
  const known = onlyIfNew ? await collection.findText(text) : undefined;
  if (known) return { id: known, skipped: true };

  const [vector] = (await embedder?.embed([text])) ?? [];
  const passage = { id: givenId, text, source, metadata, vector };
  if (operation === "upsert" && source && !givenId) {
    const [id = ""] = await collection.replaceSource(source, [passage], model);
    return { id, skipped: false };
  }
  const [{ id = "", isNew = true } = {}] = await collection.add([passage], model, onlyIfNew);
  return operation === "index"
    ? { id, dimensions: vector?.length ?? 0 }
    : { id, skipped: onlyIfNew && !isNew };
}

export async function deleteTexts({ call, collection }: Job): Promise<ValueMap> {
  const [id, source] = [call.text("id") || undefined, call.text("source") || undefined];
  const text = id || source ? call.text("text") || undefined : call.needed("text");
  const empty = ["id", "source", "text"].find((name) => isLeftEmpty(call, name) && call.given(name) === "");
  if (empty)
    throw new UserError(`The input "${empty}" is empty, so nothing was deleted`, {
      hint: "To delete by the other inputs alone, leave it out.",
    });
  let deleted = 0;
  for (const spelling of source ? spellingsOfSource(source, call) : [undefined])
    deleted ||= await collection.delete({ id, source: spelling, text });
  return { deleted };
}
