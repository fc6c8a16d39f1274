import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'

const root = dirname(createRequire(import.meta.url).resolve('scopelens/package.json'))

/** The shop's config, messages and public files are read from its source folder: the build does not copy them. */
export const inShop = (...parts: string[]): string => join(root, 'test-app', ...parts)

export const extensionFolder: string = join(root, 'dist', 'extension')
