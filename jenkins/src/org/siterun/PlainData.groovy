package org.siterun

import com.cloudbees.groovy.cps.NonCPS

/** Maps, lists, strings, numbers and booleans: what both JSON and a paused pipeline can hold. */
class PlainData {

    /** Why a value cannot go into a job, or null. It names the place and never the value, which may be a secret. */
    @NonCPS
    static String problemWith(Object value, String path) {
        // The CLI reads every value as text, so an unset GIT_BRANCH would ask for the branch "null".
        if (value == null) {
            return "'${path}' is null. Is the variable that it comes from set in this build?"
        }
        Map parts = [:]
        if (value instanceof Map) {
            for (Object key in value.keySet()) {
                parts.put("${path}.${key}".toString(), value.get(key))
            }
        } else if (value instanceof Collection) {
            for (Object item in value) {
                parts.put("${path}[${parts.size()}]".toString(), item)
            }
        } else if (!(value instanceof CharSequence || value instanceof Number || value instanceof Boolean)) {
            return "'${path}' must be text, a number, a boolean, a list or a map."
        }
        for (String place in parts.keySet()) {
            String problem = problemWith(parts.get(place), place)
            if (problem != null) {
                return problem
            }
        }
        return null
    }

    /** A map's own set of keys does not serialize, so a loop that calls a step needs this list. */
    @NonCPS
    static List namesIn(Map map) {
        return copy(map.keySet())
    }

    /** A deep copy with no null entry, no LazyMap, which does not serialize, and no GString, which equals no String. */
    @NonCPS
    static Object copy(Object value) {
        if (value instanceof Map) {
            Map map = [:]
            for (Object key in value.keySet()) {
                if (value.get(key) != null) {
                    map.put("${key}".toString(), copy(value.get(key)))
                }
            }
            return map
        }
        if (value instanceof Collection) {
            List list = []
            for (Object item in value) {
                list.add(copy(item))
            }
            return list
        }
        return value instanceof CharSequence ? value.toString() : value
    }

}
