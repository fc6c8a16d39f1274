import type { Platform } from '@mikro-orm/core'
import { BaseSqlitePlatform } from '@mikro-orm/knex'

export function isSqlite(platform: Platform): boolean {
  return platform instanceof BaseSqlitePlatform
}
