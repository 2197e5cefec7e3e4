// The shapes of the registry's JSON replies.
import { parseOutside, z } from "../../platform/content/outside-values.pack.ts";

const words = z.nullish(z.string());
const LISTED = { name: z.string(), type: words, description: words, authorName: words, latestVersion: words };
const List = z.object({ packages: z.nullish(z.array(z.object(LISTED))) });
// `tarbullUrl` is the registry's own spelling.
const Detail = z.object({
  ...LISTED,
  license: words,
  homepage: words,
  readme: words,
  tarbullUrl: words,
  tarballUrl: words,
  sha256: words,
});

export type Listed = NonNullable<z.infer<typeof List>["packages"]>[number];
export type Detail = z.infer<typeof Detail>;

export const parseList = (value: unknown): Listed[] =>
  parseOutside(List, value, "The registry's reply").packages ?? [];
export const parseDetail = (value: unknown): Detail => parseOutside(Detail, value, "The registry's reply");
