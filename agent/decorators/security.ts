import { type Binding, unwrap } from '../security/bindings/binding.ts'
import { guardStaticFields } from '../security/bindings/function-fields.ts'
import { guarded } from '../security/bindings/secure.ts'
import { applyToClass } from '../security/bindings/secure-class.ts'
import { decorator, type OnClass, type OnMethod } from './flavours.ts'

/**
 * Guards a method, or a whole class with its subclasses. All the bindings have to permit, the class's first.
 *
 * @example
 * `@secured(needs.login)` on a class, and `@secured(needs.role('admin'))` on one of its methods
 */
export function secured(...bindings: [Binding, ...Binding[]]): OnClass & OnMethod {
  const applied = unwrap(bindings)
  return decorator('@secured', {
    subclass: (target) => applyToClass(target, applied),
    statics: (target) => guardStaticFields(target, applied),
    method: (method, key) => guarded(method, String(key), applied),
  })
}
