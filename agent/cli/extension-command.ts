import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { parseArgs } from 'node:util'
import { packageRoot } from '../context/package-root.ts'
import { type Outcome, toJson } from './command.ts'

export function extensionCommand(args: readonly string[], root: string = packageRoot()): Outcome {
  const { values } = parseArgs({ args: [...args], options: { json: { type: 'boolean' } } })
  const dist = join(root, 'dist')
  const chrome = { folder: join(dist, 'extension'), zip: join(dist, 'scopelens-chrome.zip') }
  const firefox = { folder: join(dist, 'extension-firefox'), zip: join(dist, 'scopelens-firefox.zip') }
  const text = `Chrome and Edge
  Folder  ${chrome.folder}
  Zip     ${chrome.zip}
  Open chrome://extensions, turn on Developer mode, choose "Load unpacked" and pick the folder.

Firefox
  Folder  ${firefox.folder}
  Zip     ${firefox.zip}
  Open about:debugging#/runtime/this-firefox, choose "Load Temporary Add-on" and pick manifest.json in the folder.
`
  const missing = [chrome, firefox].flatMap(({ folder, zip }) => [folder, zip]).filter((path) => !existsSync(path))
  return {
    out: values.json ? toJson({ chrome, firefox }) : text,
    err: missing.length > 0 ? `Not built yet: ${missing.join(', ')}. Run "npm run build" in ${root}.\n` : '',
    status: missing.length > 0 ? 1 : 0,
  }
}
