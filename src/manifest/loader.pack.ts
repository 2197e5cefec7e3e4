// The loader's public interface. It turns a project's YAML files into a plan, or into diagnostics.

export { countProblems, type Diagnostic, formatDiagnostics, hasErrors } from "./diagnostics.ts";
export { editorSchema, SCHEMA_KINDS, type SchemaKind } from "./editor-schema.ts";
export { loadProject } from "./load/load-project.ts";
export type { LoadOptions, LoadResult, OutsideUse } from "./load/load-types.ts";
export { parseConfig } from "./read/read-config.ts";
export { parseYamlDocuments, parseYamlFile } from "./source/read-text.ts";
