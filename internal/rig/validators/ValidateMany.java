import com.pixelmed.validate.DicomSRValidator;
import java.util.Scanner;

/** Validates many reports in one run, which PixelMed's own command cannot. */
final class ValidateMany {
    private ValidateMany() {}

    /** Reads a path from each line of input, and prints that file's findings, followed by a form feed. */
    public static void main(String[] unused) throws Exception {
        DicomSRValidator validator = new DicomSRValidator();
        for (Scanner paths = new Scanner(System.in); paths.hasNextLine(); ) {
            System.out.print(validator.validate(paths.nextLine()) + "\f");
            System.out.flush();
        }
    }
}
