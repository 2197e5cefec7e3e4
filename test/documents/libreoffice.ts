// Converts files with LibreOffice. It takes seconds to start and `--convert-to` writes one format, so a macro does all.
import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join, parse } from "node:path";
import { pathToFileURL } from "node:url";

const FILTERS = {
  odt: "writer8",
  docx: "MS Word 2007 XML",
  doc: "MS Word 97",
  pdf: "writer_pdf_Export",
  ods: "calc8",
  xls: "MS Excel 97",
  odp: "impress8",
};

/** `conversions` lists, for each format, the files of `root` to save in it. */
export function convert(root, conversions) {
  const url = (name) => pathToFileURL(join(root, name));
  const soffice = (argument) =>
    execFileSync("soffice", [`-env:UserInstallation=${url("profile")}`, "--headless", argument], {
      stdio: "pipe",
      timeout: 120_000,
    });
  const steps = Object.entries(conversions).flatMap(([format, names]) =>
    names.map(
      (name) => `SaveCopy("${url(name)}", "${url(`${parse(name).name}.${format}`)}", "${FILTERS[format]}")`,
    ),
  );
  soffice("--terminate_after_init");
  writeFileSync(
    join(root, "profile/user/basic/Standard/Module1.xba"),
    `<?xml version="1.0" encoding="UTF-8"?>
<script:module xmlns:script="http://openoffice.org/2000/script" script:name="Module1" script:language="StarBasic">
Sub SaveCopy(source, target, filterName)
  Dim opening(0) As New com.sun.star.beans.PropertyValue
  Dim saving(0) As New com.sun.star.beans.PropertyValue
  opening(0).Name = "Hidden" : opening(0).Value = True
  saving(0).Name = "FilterName" : saving(0).Value = filterName
  loaded = StarDesktop.loadComponentFromURL(source, "_blank", 0, opening())
  loaded.storeToURL(target, saving())
  loaded.close(True)
End Sub
Sub Main
  ${steps.join("\n  ")}
  StarDesktop.terminate()
End Sub
</script:module>`,
  );
  soffice("macro:///Standard.Module1.Main");
}
