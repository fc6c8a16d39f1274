import { readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { dirname } from 'node:path'

function manifestPath(): string {
  return createRequire(import.meta.url).resolve('scopelens/package.json')
}

export function packageRoot(): string {
  return dirname(manifestPath())
}

export function packageVersion(): string {
  return JSON.parse(readFileSync(manifestPath(), 'utf8')).version
}
