// Warns when a `scriptFile` key names a file that is not in the workflow's folder.
import { hasTemplate } from "../../language/expression/template-scanner.ts";
import type { Folder } from "../load/folder.ts";
import type { LoadedResource } from "../read/read-resource.ts";
import { quote, type Reporter } from "../reporter.ts";
import { scalarAt } from "../source/node.ts";

const OUTSIDE = /^(?:[\\/~]|\w:)|(?:^|[\\/])\.\.(?:$|[\\/])/;

/** Only a warning, since an earlier step may write the file. */
export function warnOfMissingScripts(
  resources: readonly LoadedResource[],
  folder: Folder,
  report: Reporter,
): void {
  for (const { node } of resources.flatMap(({ actions }) => actions)) {
    const file = scalarAt(node, "scriptFile");
    if (!file?.text || hasTemplate(file.text) || OUTSIDE.test(file.text)) continue;
    if (folder.kind(file.text) || folder.kind(`${file.text}.j2`)) continue;
    report.warn(
      file,
      `There is no script ${quote(file.text)} in the workflow's folder`,
      "Check its name, and that .kdepsignore does not list it.",
    );
  }
}
