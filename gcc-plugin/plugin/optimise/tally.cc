#include "tally.h"

namespace lfcpa {

bool Tally::admit(Kind kind, tree decl, location_t where) {
  static constexpr std::array<const char *, KINDS> SUBJECTS = {
      "what a pointer points to", "what a call reads", "what a call writes", "a guarded call",
      "a guarded loop"};
  offered++;
  if (limit && (offered < limit->first || offered > limit->second))
    return false;
  if (limit && offered == limit->second)
    inform(LOCATION_LOCUS(where) ? where : DECL_SOURCE_LOCATION(decl),
           "lfcpa: fact %s, the last to be applied, is %s in %qD", std::to_string(offered).c_str(),
           SUBJECTS[kind], decl);
  applied[kind]++;
  return true;
}

void Tally::print_totals() const {
  uint64_t sum = 0;
  for (uint64_t count : applied)
    sum += count;
  std::ostringstream text;
  text << "applied " << sum << " of " << offered << " facts: pointers " << applied[POINTER]
       << ", reads of calls " << applied[READS] << ", writes of calls " << applied[WRITES]
       << ", guarded calls " << applied[GUARDED_CALL] << ", guarded loops " << applied[GUARDED_LOOP]
       << "; gains: loops with fewer conflicts " << gaining_loops << ", calls with fewer conflicts "
       << gaining_calls << ", direct calls kept " << kept_guards;
  inform(UNKNOWN_LOCATION, "lfcpa: %s", text.str().c_str());
}

} // namespace lfcpa
