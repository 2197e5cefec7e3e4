// What the page is told of its agent. The page's own code imports these types too, so this file imports nothing.

export interface AgentDescription {
  name: string;
  version: string;
  description: string;
  /** The entries with `model: true`. */
  chats: EntryDescription[];
  /** The other entries that have a route. */
  forms: FormDescription[];
  /** The names of the entries whose runs go on in the background. Absent for an agent that has no such runs. */
  backgroundEntries?: string[];
  /** The subject of the JWT that the page was opened with. */
  user?: string;
}

export interface EntryDescription {
  name: string;
  description: string;
}

export interface FormDescription extends EntryDescription {
  method: string;
  /** A pattern, in which `:name` and `*` stand for segments. */
  path: string;
  access: "token" | "public" | "signed";
  /** Its route answers at once, with the id of a run. */
  background: boolean;
  inputs: InputDescription[];
}

export interface InputDescription {
  name: string;
  type: string;
  description?: string;
  required: boolean;
  default?: unknown;
  enum?: unknown[];
}
