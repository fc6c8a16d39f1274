import { checkOptionNames } from '../context/options.ts'
import { beginning, type ControllerOptions, controller as defineController, ending } from '../keyed/controller.ts'
import { markField } from '../keyed/persistent-fields.ts'
import { decorator, type OnClass, type OnField, type OnMethod, refuseFunctionForm } from './flavours.ts'

/**
 * Keeps the class's `@persist()` fields in the current conversation, or in a context of the given scope.
 *
 * @example
 * \@controller({ scope: chat })
 * class Signup { \@persist() email = '' }
 */
export function controller(options: Pick<ControllerOptions<object>, 'scope'> = {}): OnClass {
  refuseFunctionForm('controller', 'scopelens', options)
  checkOptionNames('@controller', options, ['scope'])
  return decorator('@controller', { subclass: (target) => defineController(target as new () => object, options) })
}

/** Keeps the field in its controller's context, under `key` or else the field's name. */
export function persist(key?: string): OnField {
  return decorator('@persist', { field: (prototype, field) => markField(prototype, field, key) })
}

/** Begins the controller's context afresh before the method runs. */
export function begins(): OnMethod {
  return decorator('@begins', { method: beginning })
}

/** Ends the controller's context once the method has returned or responded, unless it fails. */
export function ends(): OnMethod {
  return decorator('@ends', { method: ending })
}
