#include "src/io/cells/stamps.h"

#include <algorithm>
#include <chrono>
#include <cmath>
#include <ctime>
#include <utility>

#include "src/io/common/text.h"

namespace tilefit::detail {
namespace {

/// `list` has a blank before and after each word.
bool is_listed(std::string_view list, std::string_view word) {
  return !word.empty() && list.find(" " + std::string(word) + " ") != std::string_view::npos;
}

constexpr std::string_view kMonths[] = {
    " jan january januar jän jänner janv janvier ene enero gen gennaio januari janeiro ",
    " feb february februar févr fév février febrero febbraio februari fev fevereiro ",
    " mar march mär märz mrz mars marzo mrt maart março ",
    " apr april avr avril abr abril aprile ",
    " may mai mayo mag maggio mei maio maj ",
    " jun june juni juin junio giu giugno junho ",
    " jul july juli juil juillet julio lug luglio julho ",
    " aug august août ago agosto augustus ",
    " sep sept september septembre septiembre set settembre setembro ",
    " oct october okt oktober octobre octubre ott ottobre out outubro ",
    " nov november novembre noviembre novembro ",
    " dec december dez dezember déc décembre dic diciembre dicembre dezembro "};

constexpr std::string_view kFillers =
    " t at of de um uhr mon monday tue tues tuesday wed wednesday thu thur thurs thursday fri "
    "friday sat saturday sun sunday ";

/// Hours east of UTC. Names that several zones share are left out, but for the American ones.
constexpr std::pair<std::string_view, int> kZones[] = {{" z utc gmt ut wet ", 0},
                                                       {" cet mez bst west ", 1},
                                                       {" cest mesz eet ", 2},
                                                       {" eest msk ", 3},
                                                       {" jst kst ", 9},
                                                       {" aest ", 10},
                                                       {" aedt ", 11},
                                                       {" nzst ", 12},
                                                       {" nzdt ", 13},
                                                       {" edt ", -4},
                                                       {" est cdt ", -5},
                                                       {" cst mdt ", -6},
                                                       {" mst pdt ", -7},
                                                       {" pst akdt ", -8},
                                                       {" akst ", -9},
                                                       {" hst ", -10}};

bool is_letter(char c) {
  return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || static_cast<unsigned char>(c) >= 0x80;
}

std::size_t count_digits(std::string_view text) {
  return std::ranges::find_if_not(text, is_digit) - text.begin();
}

int value_of_digits(std::string_view digits) {
  int value = 0;
  for (const char c : digits) value = 10 * value + (c - '0');
  return value;
}

/// Removes the digits from the text.
double take_fraction(std::string_view& text) {
  double fraction = 0;
  for (double unit = 0.1; !text.empty() && is_digit(text[0]); unit /= 10, text.remove_prefix(1))
    fraction += unit * (text[0] - '0');
  return fraction;
}

class StampReader {
 public:
  explicit StampReader(std::string_view text) : text_(text) {}

  std::optional<Stamp> read() {
    while (ok_ && !text_.empty()) {
      if (is_digit(text_[0])) {
        read_digits();
      } else if (is_letter(text_[0])) {
        read_word();
      } else {
        ok_ = skip(" ,./-_") && (count_ > 0 || month_ > 0 || stamp_.has_clock || has_filler_);
      }
    }
    if (ok_ && (count_ > 0 || month_ > 0)) ok_ = month_ > 0 ? settle_named() : settle_numbers();
    const bool has_date = stamp_.date != Stamp::Date::none;
    // With no date, the hours may count on, as a stopwatch's do.
    ok_ = ok_ &&
          (has_date ? hours_ <= 24 && (stamp_.has_day || !stamp_.has_clock) : stamp_.has_clock);
    return ok_ && stamp_.is_possible() ? std::optional(stamp_) : std::nullopt;
  }

 private:
  struct Number {
    int value = 0;
    std::size_t digits = 0;
    char then = 0;
  };

  bool skip(std::string_view any_of) {
    const bool found = !text_.empty() && any_of.find(text_[0]) != std::string_view::npos;
    if (found) text_.remove_prefix(1);
    return found;
  }
  [[nodiscard]] char at(std::size_t i) const { return i < text_.size() ? text_[i] : '\0'; }
  int take(std::size_t digits) {
    ok_ = ok_ && digits > 0 && digits <= std::min<std::size_t>(count_digits(text_), 4);
    if (!ok_) return 0;
    const int value = value_of_digits(text_.substr(0, digits));
    text_.remove_prefix(digits);
    return value;
  }
  int take_sixtieths(int most) {
    const int value = take(std::min<std::size_t>(count_digits(text_), 2));
    ok_ = ok_ && value <= most;
    return value;
  }
  [[nodiscard]] std::string word_at(std::size_t i) const {
    const std::string_view rest = text_.substr(std::min(i, text_.size()));
    return lower_case(rest.substr(0, std::ranges::find_if_not(rest, is_letter) - rest.begin()));
  }
  /// Where "AM" or "p.m." ends, if it comes at `i` or after a blank there; else 0.
  [[nodiscard]] std::size_t half_day_end(std::size_t i) const {
    if (at(i) == ' ') ++i;
    if (text_.substr(std::min(i, text_.size())).starts_with("\xe2\x80\xaf"))
      i += 3;  // a narrow blank
    if (!is_letter(at(i))) return 0;
    const std::string next = lower_case(text_.substr(i, 4));
    if (next == "a.m." || next == "p.m.") return i + 4;
    return is_listed(" am pm ", word_at(i)) ? i + 2 : 0;
  }

  void read_digits() {
    const std::size_t digits = count_digits(text_);
    const char then = at(digits);
    const bool has_date = count_ + (month_ > 0 ? 1 : 0) == 3;
    if (digits == 8 && count_ == 0 && then != '.' && then != ',' && then != '\0') {
      numbers_ = {{{take(4), 4, '-'}, {take(2), 2, '-'}, {take(2), 2, then}}};
      count_ = 3;
      is_compact_ = true;
    } else if ((then == ':' && (digits != 4 || count_ == 3) &&
                !(count_ == 1 && numbers_[0].then == ':')) ||
               half_day_end(digits) > 0) {
      read_clock(digits, ":");
    } else if (has_date && digits <= 2 &&
               (then == 'h' || (then != ' ' && then != '\0' && at(digits + 3) == then))) {
      read_clock(digits, "h.-");
    } else if (has_date && (digits == 4 || digits == 6 || digits == 2) &&
               (is_compact_ ? digits > 2 || after_t_ : after_t_)) {
      read_clock(2, "");
    } else if (count_ < 3) {
      numbers_[count_++] = {take(digits), digits,
                            static_cast<unsigned char>(then) >= 0x80 ? '/' : then};
      if (then == ':') skip(":");
    } else {
      ok_ = false;
    }
  }

  void read_clock(std::size_t digits, std::string_view separators) {
    ok_ = ok_ && !std::exchange(stamp_.has_clock, true);
    hours_ = take(digits);
    const auto goes_on = [&] {
      return separators.empty() ? is_digit(at(0)) : is_digit(at(1)) && skip(separators);
    };
    if (goes_on()) {
      stamp_.seconds = 60 * take_sixtieths(59);
      if (goes_on()) {
        stamp_.seconds += take_sixtieths(60);
        if (is_digit(at(1)) && skip(".,:")) stamp_.seconds += take_fraction(text_);
      }
    }
    if (const std::size_t end = half_day_end(0); end > 0) {
      ok_ = ok_ && hours_ <= 12;
      hours_ = hours_ % 12 +
               (text_.substr(0, end).find_first_of("pP") != std::string_view::npos ? 12 : 0);
      text_.remove_prefix(end);
    }
    stamp_.seconds += 3600 * hours_;
    read_zone();
    ok_ = ok_ && !is_digit(at(0)) && at(0) != '.';
  }

  void read_zone() {
    bool apart = skip(" ");
    const std::string word = word_at(0);
    for (const auto& [names, hours] : kZones) {
      if (!is_listed(names, word)) continue;
      stamp_.seconds -= 3600 * hours;
      text_.remove_prefix(word.size());
      apart = false;
    }
    if (apart && is_digit(at(0))) text_ = {text_.data() - 1, text_.size() + 1};
    const int sign = at(0) == '-' ? -1 : 1;
    if (!is_digit(at(1)) || !skip("+-")) return;
    const std::size_t digits = std::min<std::size_t>(count_digits(text_), 2);
    const int hours = take(digits);
    const bool has_minutes = skip(":") || is_digit(at(0));
    const int minutes = has_minutes ? take(2) : 0;
    // After a blank, anything less could be a reading.
    ok_ = ok_ && hours <= 14 && minutes % 15 == 0 && minutes < 60 && (has_minutes || !apart);
    stamp_.seconds -= sign * (3600 * hours + 60 * minutes);
  }

  void read_word() {
    const std::string word = word_at(0);
    if (const int month = month_of(word); month > 0) {
      ok_ = std::exchange(month_, month) == 0 && count_ <= 1;
      before_month_ = count_;
    } else {
      after_t_ = word == "t";
      has_filler_ = word.size() > 2;
      ok_ = is_listed(kFillers, word) ||
            (count_ > 0 && is_listed(" st nd rd th 年 月 日 년 월 일 ", word));
    }
    text_.remove_prefix(word.size());
  }

  bool settle(int year, int month, std::optional<int> day) {
    stamp_.numbers = {year, month, day.value_or(1)};
    stamp_.date = Stamp::Date::settled;
    stamp_.has_day = day.has_value();
    return day || (year >= 1500 && year <= 2500);
  }

  bool settle_named() {
    const Number& first = numbers_[0];
    const Number& second = numbers_[1];
    if (count_ == 1) return first.digits == 4 && settle(first.value, month_, {});
    if (count_ != 2) return false;
    if (first.digits == 4)
      return before_month_ == 1 && second.digits <= 2 && settle(first.value, month_, second.value);
    return first.digits <= 2 && second.digits % 2 == 0 &&
           settle(second.digits == 2 ? full_year(second.value) : second.value, month_, first.value);
  }

  bool settle_numbers() {
    const auto [a, b, c] = numbers_;
    if (count_ == 2 && (a.then == '-' || a.then == '/')) {
      return a.digits == 4 ? b.digits <= 2 && settle(a.value, b.value, {})
                           : a.digits <= 2 && b.digits == 4 && settle(b.value, a.value, {});
    }
    if (count_ != 3 || a.then != b.then || b.digits > 2 ||
        std::string_view(a.digits == 4 ? "-/.:_" : "-/.").find(a.then) == std::string_view::npos)
      return false;
    if (a.digits == 4)
      return c.digits <= 2 && (!is_compact_ || stamp_.has_clock) &&
             settle(a.value, b.value, c.value);
    stamp_.numbers = {a.value, b.value, c.value};
    stamp_.date = c.digits == 4 ? Stamp::Date::year_last : Stamp::Date::short_year;
    stamp_.has_day = true;
    return a.digits <= 2 && c.digits % 2 == 0;
  }

  std::string_view text_;
  Stamp stamp_;
  std::array<Number, 3> numbers_;
  int count_ = 0;
  int month_ = 0;         // if it has a name
  int before_month_ = 0;  // the numbers before that
  int hours_ = 0;
  bool is_compact_ = false;  // the date is eight digits
  bool after_t_ = false;
  bool has_filler_ = false;
  bool ok_ = true;
};

}  // namespace

int month_of(std::string_view word) {
  if (word.size() < 3) return 0;
  const std::string lower = lower_case(word);
  for (int month = 0; month < 12; ++month) {
    if (is_listed(kMonths[month], lower)) return month + 1;
  }
  return 0;
}

std::optional<double> Stamp::since_1970(DateOrder order) const {
  if (date == Date::none) return seconds;
  auto [year, month, day] = numbers;
  if (date == Date::year_last && order == DateOrder::ymd) return {};
  if (date != Date::settled && order != DateOrder::ymd) std::swap(year, day);
  if (date != Date::settled && order == DateOrder::mdy) std::swap(month, day);
  if (month < 1 || month > 12 || day < 1 || day > 31) return {};
  const std::chrono::year_month_day civil =
      std::chrono::year(date == Date::short_year ? full_year(year) : year) / month / day;
  if (!civil.ok()) return {};
  return 86400.0 * static_cast<double>(std::chrono::sys_days(civil).time_since_epoch().count()) +
         seconds;
}

bool Stamp::is_possible() const {
  return since_1970(DateOrder::dmy) || since_1970(DateOrder::mdy) || since_1970(DateOrder::ymd);
}

std::optional<Stamp> parse_stamp(std::string_view text) {
  text = trimmed(text);
  if (text.size() < 3 || text.size() > 64) return {};
  return StampReader(text).read();
}

std::optional<Stamp> parse_digit_stamp(std::string_view text) {
  if (text.ends_with(".0")) text.remove_suffix(2);
  if (text.size() < 6 || text.size() > 14 || text.size() % 2 != 0 ||
      count_digits(text) != text.size())
    return {};
  const auto pair = [&](std::size_t at, int otherwise) {
    return at < text.size() ? value_of_digits(text.substr(at, 2)) : otherwise;
  };
  const int year = value_of_digits(text.substr(0, 4));
  const Stamp stamp{3600.0 * pair(8, 0) + 60 * pair(10, 0) + pair(12, 0),
                    {year, pair(4, 1), pair(6, 1)},
                    Stamp::Date::settled,
                    text.size() >= 8,
                    text.size() >= 10};
  const bool sane =
      year >= 1800 && year <= 2200 && pair(8, 0) <= 24 && pair(10, 0) < 60 && pair(12, 0) <= 60;
  return sane && stamp.is_possible() ? std::optional(stamp) : std::nullopt;
}

std::optional<Stamp> parse_stamp(std::string_view text, const std::string& pattern) {
  constexpr int kUnset = -1;
  const std::string whole(trimmed(text));
  if (pattern == "%s" || pattern == "%s.%f") {  // strptime would go by way of the local zone
    const std::optional<double> seconds = parse_number(whole, '.');
    if (!seconds || !std::isfinite(*seconds)) return {};
    return Stamp{*seconds, {1970, 1, 1}, Stamp::Date::settled, true, true};
  }
  std::tm parts{.tm_hour = kUnset, .tm_mday = 1, .tm_year = 70};
  const std::size_t split = pattern.find("%f");
  const char* end = strptime(whole.c_str(), pattern.substr(0, split).c_str(), &parts);
  double fraction = 0;
  if (end != nullptr && split != std::string::npos) {
    std::string_view rest(end);
    fraction = take_fraction(rest);
    end = strptime(whole.c_str() + whole.size() - rest.size(), pattern.c_str() + split + 2, &parts);
  }
  if (whole.empty() || end != whole.c_str() + whole.size()) return {};
  const auto has_any = [&](std::string_view letters) {
    return std::ranges::any_of(letters, [&](char c) {
      return pattern.find(std::string{'%', c}) != std::string::npos;
    });
  };
  const Stamp stamp{3600.0 * std::max(parts.tm_hour, 0) + 60 * parts.tm_min + parts.tm_sec +
                        fraction - static_cast<double>(parts.tm_gmtoff),
                    {parts.tm_year + 1900, parts.tm_mon + 1, parts.tm_mday},
                    has_any("YymbBdejDFcxs") ? Stamp::Date::settled : Stamp::Date::none,
                    has_any("dejDFcxs"),
                    parts.tm_hour != kUnset};
  return stamp.is_possible() ? std::optional(stamp) : std::nullopt;
}

}  // namespace tilefit::detail
