// Runs the solver as a child process and exchanges one request for one reply.
#pragma once

#include "../gcc.h"
#include "messages.h"

namespace lfcpa {

// Whatever goes wrong, the result's `failure` says why and no partial snapshot is left.
// `on_text` gets the dump's text piece by piece, as the solver writes it.
messages::Reply ask_solver(const std::string &solver, const std::string &request,
                           const std::string &snapshot,
                           const std::function<void(std::string_view)> &on_text = nullptr);

} // namespace lfcpa
