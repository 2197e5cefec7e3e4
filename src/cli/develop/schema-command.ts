import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { Argument, Command } from "commander";
import { actions } from "../../actions/index.ts";
import { editorSchema, SCHEMA_KINDS, type SchemaKind } from "../../manifest/loader.pack.ts";
import { writeOutput } from "../../platform/files/output-file.ts";
import type { Io } from "../../platform/io.ts";

/** Relative to a project's folder. The name is hidden, so that archives leave it out. */
export const SCHEMA_FOLDER = ".kdeps/schemas";

export const schemaText = (kind: SchemaKind): string =>
  `${JSON.stringify(editorSchema(kind, actions), null, 2)}\n`;

export function schemaCommand(io: Io): Command {
  return new Command("schema")
    .description("Print a JSON Schema, with which editors complete and check YAML")
    .addArgument(new Argument("[kind]", "workflow by default, or all with --output").choices(SCHEMA_KINDS))
    .option("-o, --output <directory>", "write <kind>.json there")
    .addHelpText("after", `\nExamples:\n  kdeps schema resource\n  kdeps schema --output ${SCHEMA_FOLDER}`)
    .action(async (kind: SchemaKind | undefined, { output }: { output?: string }) => {
      if (output === undefined) io.stdout(schemaText(kind ?? "workflow"));
      else
        for (const file of await writeSchemas(output, kind ? [kind] : SCHEMA_KINDS))
          io.stdout(`Created: ${file}\n`);
    });
}

export async function writeSchemas(folder: string, kinds: readonly SchemaKind[]): Promise<string[]> {
  const fileOf = (kind: SchemaKind): string => join(folder, `${kind}.json`);
  for (const kind of kinds)
    await writeOutput(fileOf(kind), async (draft) => writeFileSync(draft, schemaText(kind)));
  return kinds.map(fileOf);
}
