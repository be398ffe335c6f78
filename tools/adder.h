// Declaring options, and parsing their values.
#pragma once

#include <tilefit/error.h>

#include <charconv>
#include <optional>

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <CLI/App.hpp>

namespace tilefit::cli {

using Setter = std::function<void(const std::string&)>;

template <class T>
T number(std::string_view text) {
  T value{};
  const auto [end, error] = std::from_chars(text.begin(), text.end(), value);
  if (error != std::errc() || end != text.end()) {
    throw InvalidArgument(fmt::format("'{}' is not a {}", text,
                                      std::is_integral_v<T> ? "whole number in range" : "number"));
  }
  return value;
}

template <class T>
T positive(std::string_view text) {
  const T value = number<T>(text);
  if (!(value > 0)) throw InvalidArgument(fmt::format("it must be above 0, not {}", text));
  return value;
}

template <class T>
std::optional<T> number_or_auto(const std::string& text) {
  return text == "auto" ? std::nullopt : std::optional(number<T>(text));
}

inline std::vector<std::string> split(const std::string& text, char separator) {
  std::vector<std::string> parts(1);
  for (const char c : text)
    c == separator ? static_cast<void>(parts.emplace_back()) : parts.back().push_back(c);
  return parts;
}

template <class T>
std::vector<T> numbers(const std::string& text, char separator) {
  std::vector<T> values;
  for (const std::string& part : split(text, separator)) values.push_back(number<T>(part));
  return values;
}

inline std::int64_t bytes(const std::string& text) {
  const std::size_t digits = std::min(text.find_first_not_of("0123456789."), text.size());
  const std::string unit = CLI::detail::to_lower(text.substr(digits));
  const std::size_t power = unit.empty() ? 0 : std::string_view("bkmgt").find(unit[0]);
  const bool known =
      power <= 4 && (unit.size() < 2 || unit.substr(1) == "b" || unit.substr(1) == "ib");
  if (digits == 0 || !known)
    throw InvalidArgument(fmt::format("'{}' is not a size such as 512M or 2G", text));
  return static_cast<std::int64_t>(std::min(
      std::ldexp(number<double>(text.substr(0, digits)), 10 * static_cast<int>(power)), 0x1p60));
}

/// Adds options to a command; a value that is refused is reported with its option's name.
class Adder {
 public:
  Adder(CLI::App* command, const char* group) : command_(command), group_(group) {}

  CLI::Option* value(const std::string& name, const std::string& type, const std::string& help,
                     const Setter& set) {
    const auto named = [name, set](const std::string& text) {
      try {
        set(text);
      } catch (const InvalidArgument& error) {
        throw InvalidArgument(fmt::format("{}: {}", name, error.what()));
      }
    };
    return command_->add_option_function<std::string>(name, named, help)
        ->type_name(type)
        ->group(group_);
  }

  template <class T>
  CLI::Option* text(const std::string& name, const std::string& type, const std::string& help,
                    T& to) {
    return value(name, type, help, [&to](const std::string& given) {
      if (given.empty()) throw InvalidArgument("it is empty");
      to = given;
    });
  }

  /// The choices stand for the values of the enum, in order.
  template <class Enum>
  void choice(const std::string& name, const std::string& choices, const std::string& help,
              Enum& to) {
    value(name, choices, help, [choices, &to](const std::string& given) {
      const std::vector<std::string> names = split(choices, '|');
      const auto found = std::find(names.begin(), names.end(), given);
      if (found == names.end())
        throw InvalidArgument(fmt::format("'{}' is not one of {}", given, fmt::join(names, ", ")));
      to = static_cast<Enum>(found - names.begin());
    });
  }

  void paths(const std::string& name, const std::string& help,
             std::vector<std::filesystem::path>& to, bool are_required = false) {
    command_
        ->add_option_function<std::vector<std::string>>(
            name,
            [&to](const std::vector<std::string>& names) { to.assign(names.begin(), names.end()); },
            help)
        ->type_name("")
        ->required(are_required)
        ->group(group_);
  }

  void names(const std::string& name, const std::string& type, const std::string& help,
             std::vector<std::string>& to) {
    command_->add_option(name, to, help)
        ->type_name(type)
        ->delimiter(',')
        ->allow_extra_args(false)
        ->group(group_);
  }

  void flag(const std::string& name, const std::string& help, bool& to) {
    command_->add_flag(name, to, help)->group(group_);
  }

 private:
  CLI::App* command_;
  const char* group_;
};

}  // namespace tilefit::cli
