import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { type ConfigOptions, createConfig } from 'scopelens/config'
import { onTestFinished } from 'vitest'

type Files = Record<string, string | Uint8Array>

/** A temporary folder with these files, removed when the test ends. */
export function projectWith(files: Files) {
  const cwd = mkdtempSync(join(tmpdir(), 'scopelens-config-'))
  onTestFinished(() => rmSync(cwd, { recursive: true, force: true }))
  const write = (name: string, content: string | Uint8Array) => {
    mkdirSync(dirname(join(cwd, name)), { recursive: true })
    writeFileSync(join(cwd, name), content)
  }
  for (const [name, content] of Object.entries(files)) write(name, content)
  return { cwd, write }
}

/** A config over such a folder, cut off from the real environment, with its warnings collected. */
export function configWith(files: Files, options: ConfigOptions = {}) {
  const project = projectWith(files)
  const problems: string[] = []
  const onProblem = (code: string, message: string) => void problems.push(`${code}: ${message}`)
  const config = createConfig({ cwd: project.cwd, env: {}, argv: [], onProblem, ...options })
  onTestFinished(() => config.close())
  return { ...project, config, problems }
}

/** The same, from the text of one properties file. */
export function configFrom(properties: string, options?: ConfigOptions) {
  return configWith({ 'config/app.properties': properties }, options)
}

/** What `action` throws, as `CODE: message`. */
export function failureOf(action: () => unknown): string {
  try {
    action()
  } catch (error: any) {
    return `${error.code}: ${error.message}`
  }
  throw new Error('Nothing was thrown')
}
